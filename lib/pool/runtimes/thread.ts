import { setTimeout } from 'node:timers';
import { inspect } from 'node:util';
import { MessageChannel, Worker } from 'node:worker_threads';
import { workerEnv, workerExecArgv } from '../inherit.js';
import { post } from '../port.js';
import { createRing, readAnswers } from '../ring.js';
import { type Connect, workerScript } from './link.js';

/** A thread inside a native call cannot be stopped until the call returns, and the pool does not wait for that. */
const TERMINATE_GRACE_MS = 1000;

export const connect: Connect = (settings, seat, events) => {
  const { port1: port, port2: workerPort } = new MessageChannel();
  const ring = createRing();
  const thread = new Worker(workerScript('thread.js'), {
    workerData: { port: workerPort, ring },
    transferList: [workerPort],
    env: workerEnv(settings.baseEnv(seat), settings.env),
    execArgv: workerExecArgv(settings),
    resourceLimits: settings.resourceLimits,
  });
  const drain = readAnswers(port, ring, events.message);
  port.unref();

  let cause: unknown;
  let exited = false;
  const exit = (exitCode: number): void => {
    if (exited) return;
    exited = true;
    drain();
    port.close();
    thread.unref();
    events.exit({ exitCode, signal: null, cause });
  };
  thread.on('exit', exit);
  thread.on('error', (error) => {
    cause = error;
    drain();
    // A process prints the error that ends it. A thread does not.
    events.message(['output', 'stderr', Buffer.from(`${inspect(error)}\n`)]);
  });

  return {
    send: (message, transfer) => post(port, message, transfer),
    drain,
    hold: (held) => thread[held ? 'ref' : 'unref'](),
    kill() {
      thread.terminate();
      setTimeout(exit, TERMINATE_GRACE_MS, 1).unref();
    },
  };
};
