import { types } from 'node:util';
import threads, { type MessagePort, type TransferListItem } from 'node:worker_threads';
import { encodeFrame, readFrame, type Tagged } from './frames.js';
import type { Unreadable } from './protocol.js';

/** Structured cloning turns a Buffer into a Uint8Array but keeps identity, so Buffers are listed beside the message. */
interface WithBuffers<Message> {
  message: Message;
  buffers: Uint8Array[];
}

interface Contents {
  views: ArrayBufferView[];
  /** It may hold an object, such as a Blob, whose state a port can clone and a frame would drop. */
  hasOpaque: boolean;
}

const MESSAGES_PER_EVENT = 256;

/** How V8 writes an object without properties, and so, in newer versions of Node, a Blob. */
const EMPTY_OBJECT = Buffer.from('o{\0');

/** Node 20 has no such test, and copies the memory that small Buffers share where later versions refuse to move it. */
const isPinned: (item: unknown) => boolean = Reflect.get(threads, 'isMarkedAsUntransferable') ?? (() => false);

export function post(port: MessagePort, message: Tagged, transfer?: readonly TransferListItem[]): void {
  if (transfer === undefined && message.every(isPrimitive)) return void port.postMessage(message);
  // A frame keeps Buffers without a walk through the message, and holds just a slice, not all that it was cut from.
  const inBatch = message[0] === 'calls' && (message[4] as unknown[]).length > 1;
  const moved = transfer?.filter((item) => !isPinned(item));
  let contents = inBatch ? undefined : findContents(message);
  const hasSlices = contents?.views.some((view) => view.byteLength !== view.buffer.byteLength);
  const frame = !moved?.length && (inBatch || hasSlices) ? tryFrame(message) : undefined;
  if (inBatch && frame?.includes(EMPTY_OBJECT)) contents = findContents(message);
  if (frame && !contents?.hasOpaque) return void port.postMessage(frame, [frame.buffer as ArrayBuffer]);
  const buffers = (contents ?? findContents(message)).views.filter(Buffer.isBuffer);
  port.postMessage(buffers.length === 0 ? message : { message, buffers }, moved);
}

/** Delivers the port's messages. Returns a function that delivers, at once, those that have already arrived. */
export function listen<Message extends readonly unknown[]>(
  port: MessagePort,
  receive: (message: Message | Unreadable) => void,
): () => void {
  const unpack = (data: Message | WithBuffers<Message> | Uint8Array): Message | Unreadable => {
    if (Array.isArray(data)) return data as Message;
    if (ArrayBuffer.isView(data)) return readFrame(Buffer.from(data.buffer, data.byteOffset, data.byteLength));
    const { message, buffers } = data as WithBuffers<Message>;
    for (const buffer of buffers) Object.setPrototypeOf(buffer, Buffer.prototype);
    return message;
  };
  const take = (): Message | Unreadable | undefined => {
    try {
      const next = threads.receiveMessageOnPort(port);
      return next && unpack(next.message);
    } catch (error) {
      return ['unreadable', error];
    }
  };
  const drain = (most: number): void => {
    for (let left = most; left > 0; left--) {
      const message = take();
      if (message === undefined) return;
      receive(message);
    }
  };
  port.on('message', (data) => {
    receive(unpack(data));
    // An event for each message costs more than the message does.
    drain(MESSAGES_PER_EVENT);
  });
  port.on('messageerror', (error) => receive(['unreadable', error]));
  return () => drain(Infinity);
}

function isPrimitive(value: unknown): boolean {
  return typeof value !== 'object' || value === null;
}

function tryFrame(message: Tagged): Buffer | undefined {
  try {
    return encodeFrame(message, true);
  } catch {
    // Threads can clone more kinds of value than a frame can hold.
    return undefined;
  }
}

// Remembering every object costs more than the rest of the walk, so only a long walk guards against cycles.
const UNGUARDED_STEPS = 4096;

function findContents(message: object): Contents {
  let hasOpaque = false;
  const views: ArrayBufferView[] = [];
  const stack = [message];
  let seen: Set<object> | undefined;
  let steps = 0;
  const visit = (value: unknown): void => {
    steps++;
    if (typeof value !== 'object' || value === null) return;
    if (steps > UNGUARDED_STEPS) {
      seen ??= new Set();
      if (seen.has(value)) return;
      seen.add(value);
    }
    stack.push(value);
  };
  for (let value = stack.pop(); value; value = stack.pop()) {
    if (Array.isArray(value) || value instanceof Set) value.forEach(visit);
    else if (ArrayBuffer.isView(value)) views.push(value);
    else if (value instanceof Map) [...value].forEach(visit);
    else {
      const members = Object.values(value);
      members.forEach(visit);
      hasOpaque ||= members.length === 0 && isOpaque(value);
    }
  }
  return { views, hasOpaque };
}

function isOpaque(empty: object): boolean {
  const prototype = Object.getPrototypeOf(empty);
  if (prototype === Object.prototype || prototype === null) return false;
  return !(types.isDate(empty) || types.isRegExp(empty) || types.isNativeError(empty) || types.isArrayBuffer(empty));
}
