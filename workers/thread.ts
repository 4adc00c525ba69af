// The script that a worker thread runs.
import { getHeapStatistics } from 'node:v8';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { listen } from '../lib/pool/port.js';
import { writeAnswers } from '../lib/pool/ring.js';
import { exposeMessageParent } from './parent-messages.js';
import { serve } from './serve.js';

const port: MessagePort = workerData.port;
const send = writeAnswers(port, workerData.ring);

// Node passes a thread's output on only while the thread's event loop turns, so a kill or a crash would lose it.
for (const name of ['stdout', 'stderr'] as const) {
  process[name]._writev = (chunks, done) => {
    for (const { chunk, encoding } of chunks) {
      // A copy, because cloning a small Buffer clones the whole pool that it was cut from.
      send(['output', name, new Uint8Array(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk)]);
    }
    done();
  };
}

const loop = serve({
  send,
  close: () => port.unref(),
  memory() {
    const heap = getHeapStatistics();
    return heap.used_heap_size + heap.external_memory;
  },
});
listen(port, loop.receive);
(parentPort as MessagePort).postMessage = exposeMessageParent(loop.messageParent);
