// The script that a worker process runs.
import { writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { Worker } from 'node:worker_threads';
import { encodeFrame, frameReader } from '../lib/pool/frames.js';
import { ANSWERS_FD, CALLS_FD } from '../lib/pool/protocol.js';
import { exposeMessageParent } from './parent-messages.js';
import { serve } from './serve.js';

// Held from the start, because user code may replace them.
const write = writeSync;
const exit = process.exit.bind(process);

/** A job that spins cannot notice that the parent was killed, so a thread watches for it. */
const WATCHDOG = `
  const { parent, ppid } = require('node:worker_threads').workerData;
  const isGone = () => {
    try { process.kill(parent, 0); } catch (error) { return error.code === 'ESRCH'; }
    return process.ppid !== ppid;
  };
  setInterval(() => isGone() && process.kill(process.pid, 'SIGKILL'), 250);
`;
const workerData = { parent: Number(process.argv.pop()), ppid: process.ppid };
new Worker(WATCHDOG, { eval: true, workerData, env: {}, execArgv: [], stdout: true, stderr: true })
  .on('error', () => {})
  .unref();

// Writes to a full pipe would otherwise wait in memory, and be lost in a crash or an exit.
for (const stream of [process.stdout, process.stderr]) {
  (stream as { _handle?: { setBlocking?(blocking: boolean): void } })._handle?.setBlocking?.(true);
}

const loop = serve({
  send(message) {
    const frame = encodeFrame(message);
    try {
      for (let written = 0; written < frame.length; ) written += write(ANSWERS_FD, frame, written);
    } catch {
      exit(1);
    }
  },
  close: () => void calls.unref(),
  memory: process.memoryUsage.rss,
});
const read = frameReader(loop.receive);
const buffer = Buffer.allocUnsafeSlow(256 * 1024);
// Reading into one buffer spares the stream's machinery, and an allocation for each chunk.
const onread = { buffer, callback: (length: number) => void read(buffer.subarray(0, length)) };
const calls: Socket = new Socket({ fd: CALLS_FD, readable: true, writable: false, ...{ onread } });
calls.on('error', () => exit(1));
calls.on('end', () => exit(0));

// Code written for child_process.fork() expects these.
const posted = exposeMessageParent(loop.messageParent);
process.connected = true;
process.disconnect = () => {};
process.send = (message: unknown, ...rest: unknown[]) => {
  posted(message);
  const callback = rest.at(-1);
  if (typeof callback === 'function') process.nextTick(callback, null);
  return true;
};
