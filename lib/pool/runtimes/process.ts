import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { setImmediate, setTimeout } from 'node:timers';
import { encodeFrame, frameReader } from '../frames.js';
import { workerEnv, workerExecArgv } from '../inherit.js';
import { ANSWERS_FD, CALLS_FD } from '../protocol.js';
import { type Connect, workerScript } from './link.js';

/** How long to wait for a dead worker's pipes to close. A process that it started may keep them open for good. */
const CLOSE_GRACE_MS = 100;

export const connect: Connect = (settings, seat, events) => {
  const { execPath = process.execPath, ...spawnOptions } = settings.forkOptions;
  const child = spawn(execPath, [...workerExecArgv(settings), workerScript('process.js'), String(process.pid)], {
    ...spawnOptions,
    env: workerEnv(settings.baseEnv(seat), settings.env),
    stdio: ['ignore', 'pipe', 'pipe', 'pipe', 'pipe'],
    windowsHide: true,
  });
  // There are no pipes when the system has run out of descriptors; the 'error' event follows.
  const pipes = (child.stdio ?? []) as unknown as (Socket | null | undefined)[];
  let exited = false;
  const exit = (cause?: unknown): void => {
    if (exited) return;
    exited = true;
    for (const pipe of pipes) pipe?.destroy();
    events.exit({ exitCode: child.exitCode, signal: child.signalCode, cause });
  };

  // A broken pipe means that the worker has died, and its exit says more.
  for (const pipe of pipes) pipe?.on('error', () => {});
  pipes[1]?.on('data', (chunk: Buffer) => events.message(['output', 'stdout', chunk]));
  pipes[2]?.on('data', (chunk: Buffer) => events.message(['output', 'stderr', chunk]));
  pipes[ANSWERS_FD]?.on('data', frameReader(events.message));
  child.on('error', exit);
  child.on('close', () => exit());
  child.on('exit', () => setTimeout(() => setImmediate(exit), CLOSE_GRACE_MS).unref());

  return {
    send(message) {
      const frame = encodeFrame(message);
      pipes[CALLS_FD]?.write(frame);
    },
    drain() {},
    hold(held) {
      for (const handle of [child, ...pipes]) handle?.[held ? 'ref' : 'unref']();
      // Output has its own pipes and can be a turn of the event loop behind the answer. The parent stays for that turn.
      if (!held) setImmediate(() => setImmediate(() => {}));
    },
    kill() {
      // A child that could not be spawned has no id, and Node would send the signal to the parent's whole group.
      if (child.pid !== undefined) child.kill('SIGKILL');
    },
  };
};
