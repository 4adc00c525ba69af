import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate } from 'node:timers';
import { MessageChannel } from 'node:worker_threads';
import { serve } from '../../../workers/serve.js';
import { listen, post } from '../port.js';
import { type FromWorker, MESSAGE_PARENT, type ToWorker } from '../protocol.js';
import type { Connect } from './link.js';

/** Several inline workers can share this thread, so `messageParent` finds its own by the async context. */
const current = new AsyncLocalStorage<(message: unknown) => void>();

/** Runs the worker's job loop in this thread, behind a real channel, so that values are cloned as elsewhere. */
export const connect: Connect = (_settings, _seat, events) => {
  const { port1: port, port2: workerPort } = new MessageChannel();
  let exited = false;
  const exit = (): void => {
    if (exited) return;
    exited = true;
    drain();
    port.close();
    events.exit({ exitCode: 0, signal: null });
  };
  const drain = listen<FromWorker>(port, events.message);
  const worker = serve({
    send: (message) => post(workerPort, message),
    close: () => void setImmediate(exit),
    // Its memory is the parent's, which replacing it would not free.
    memory: () => 0,
  });
  listen<ToWorker>(workerPort, (message) => current.run(worker.messageParent, worker.receive, message));
  workerPort.unref();
  if (!(MESSAGE_PARENT in globalThis)) {
    Object.defineProperty(globalThis, MESSAGE_PARENT, { get: () => current.getStore() });
  }

  return {
    send: (message, transfer) => post(port, message, transfer),
    drain,
    hold: (held) => port[held ? 'ref' : 'unref'](),
    // Code in this thread cannot be stopped. The running call is abandoned, and no other starts.
    kill() {
      worker.abandon();
      setImmediate(exit);
    },
  };
};
