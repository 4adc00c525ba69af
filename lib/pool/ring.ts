import type { MessagePort } from 'node:worker_threads';
import { isSmallJson } from './frames.js';
import { listen, post } from './port.js';
import type { FromWorker, Unreadable } from './protocol.js';

// A thread's small answers go through shared memory, at a fraction of what posting each one costs. Like a posted
// message, an answer that is written there outlives the thread.
//
// Each answer is JSON and a comma. Both ends count bytes, and a count's low bits are its place in the ring. To keep
// the order, the thread writes nothing there while a message that it has posted is still on its way.
const RING_BYTES = 1 << 16;
const HEAD_BYTES = 16;
const WRITTEN = 0;
const READ = 1;
/** Set while the parent has been told of answers and has not yet looked. */
const RUNG = 2;
const POSTS_TAKEN = 3;
const BELL = ['bell'] as const;

export function createRing(): SharedArrayBuffer {
  return new SharedArrayBuffer(HEAD_BYTES + RING_BYTES);
}

/** The thread's end. Returns the function that sends a message. The ring pays only for answers that come in a row. */
export function writeAnswers(
  port: MessagePort,
  ring: SharedArrayBuffer,
): (message: FromWorker, inRow?: boolean) => void {
  const head = new Int32Array(ring, 0, 4);
  const body = Buffer.from(ring, HEAD_BYTES);
  let written = 0;
  let posts = 0;

  return (message, inRow) => {
    const mayWrite = inRow && Atomics.load(head, POSTS_TAKEN) === posts && isSmallJson(message);
    const line = mayWrite ? `${JSON.stringify(message)},` : undefined;
    // UTF-8 takes at most three bytes for each unit of a string.
    if (line === undefined || line.length * 3 > RING_BYTES - ((written - Atomics.load(head, READ)) | 0)) {
      post(port, message);
      posts = (posts + 1) | 0;
      return;
    }
    const place = written & (RING_BYTES - 1);
    if (place + line.length * 3 <= RING_BYTES) {
      written = (written + body.write(line, place)) | 0;
    } else {
      const bytes = Buffer.from(line);
      bytes.copy(body, 0, bytes.copy(body, place));
      written = (written + bytes.length) | 0;
    }
    Atomics.store(head, WRITTEN, written);
    if (Atomics.exchange(head, RUNG, 1) === 0) port.postMessage(BELL);
  };
}

/** The parent's end. Returns a function that delivers, at once, the messages that have already arrived. */
export function readAnswers(
  port: MessagePort,
  ring: SharedArrayBuffer,
  receive: (message: FromWorker | Unreadable) => void,
): () => void {
  const head = new Int32Array(ring, 0, 4);
  const body = Buffer.from(ring, HEAD_BYTES);

  const readRing = (): void => {
    Atomics.store(head, RUNG, 0);
    const [read, written] = [Atomics.load(head, READ), Atomics.load(head, WRITTEN)];
    if (read === written) return;
    const [start, end] = [read & (RING_BYTES - 1), written & (RING_BYTES - 1)];
    const bytes =
      start < end ? body.subarray(start, end) : Buffer.concat([body.subarray(start), body.subarray(0, end)]);
    const messages: FromWorker[] = JSON.parse(`[${bytes.toString('utf8', 0, bytes.length - 1)}]`);
    Atomics.store(head, READ, written);
    for (const message of messages) receive(message);
  };
  const drainPort = listen<FromWorker | typeof BELL>(port, (message) => {
    readRing();
    if (message[0] === 'bell') return;
    Atomics.add(head, POSTS_TAKEN, 1);
    receive(message);
  });
  return () => {
    drainPort();
    readRing();
  };
}
