import { types } from 'node:util';
import { DefaultSerializer } from 'node:v8';
import { deserializeViews } from '../views.js';
import type { Unreadable } from './protocol.js';

/** A name, then what goes with it. A user's value is never a message by itself. */
export type Tagged = readonly [type: string, ...values: unknown[]];

const HEADER = Buffer.alloc(4);

/** The first byte of V8's serialization, which no JSON starts with. */
const V8_MARK = 0xff;
const MAX_JSON_VALUES = 24;
const MAX_JSON_STRING = 256;

/**
 * A message as bytes: its length, then V8's serialization of it. Throws if it holds what cannot be cloned. Setting up
 * V8's serializer costs more than a tiny call does, so a small message that JSON holds exactly goes as JSON.
 * Between threads that are `sharing` memory, it throws for shared memory too, which a frame would copy.
 */
export function encodeFrame(message: Tagged, sharing: boolean = false): Buffer {
  if (!sharing && isSmallJson(message)) {
    const frame = Buffer.from(`0000${JSON.stringify(message)}`);
    frame.writeUInt32LE(frame.length - HEADER.length);
    return frame;
  }
  const serializer = sharing ? new SharingSerializer() : new DefaultSerializer();
  serializer.writeRawBytes(HEADER);
  serializer.writeHeader();
  serializer.writeValue(message);
  const frame = serializer.releaseBuffer();
  frame.writeUInt32LE(frame.length - HEADER.length);
  return frame;
}

export function decodeFrame(frame: Buffer): Tagged {
  if (frame[HEADER.length] !== V8_MARK) return JSON.parse(frame.toString('utf8', HEADER.length));
  return deserializeViews(frame.subarray(HEADER.length), true);
}

/** The message in a frame, or what stands in for it. */
export function readFrame<Message>(frame: Buffer): Message | Unreadable {
  try {
    return decodeFrame(frame) as Message;
  } catch (error) {
    return ['unreadable', error];
  }
}

/** Returns a function to feed a byte stream to, in chunks of any size, which it does not keep. */
export function frameReader<Message>(receive: (message: Message | Unreadable) => void): (chunk: Buffer) => void {
  // The frame, or else the header, that the last chunk left unfinished.
  let body: Buffer | undefined;
  let filled = 0;
  let partialHeader: Buffer | undefined;

  return (data) => {
    const chunk = partialHeader ? Buffer.concat([partialHeader, data]) : data;
    partialHeader = undefined;
    let offset = 0;
    while (offset < chunk.length) {
      if (body === undefined) {
        if (chunk.length - offset < HEADER.length) {
          partialHeader = Buffer.from(chunk.subarray(offset));
          return;
        }
        // Buffers in a message are views of its frame, and a view of the chunk would keep the whole chunk alive.
        body = Buffer.allocUnsafe(HEADER.length + chunk.readUInt32LE(offset));
        filled = 0;
      }
      const copied = chunk.copy(body, filled, offset);
      filled += copied;
      offset += copied;
      if (filled === body.length) {
        const whole = body;
        body = undefined;
        receive(readFrame(whole));
      }
    }
  };
}

/** Whether a message is small, and JSON holds it exactly. */
export function isSmallJson(message: Tagged): boolean {
  if ('toJSON' in message || (message[0] === 'calls' && (message[4] as unknown[]).length > 1)) return false;
  const seen: unknown[] = [];
  for (let index = 1; index < message.length; index++) if (!fitsJson(message[index], seen)) return false;
  return true;
}

/** `seen` gathers every value on the way, to bound the walk. */
function fitsJson(value: unknown, seen: unknown[]): boolean {
  if (seen.length >= MAX_JSON_VALUES) return false;
  if (typeof value !== 'object' || value === null) {
    seen.push(null);
    return typeof value === 'string' ? value.length <= MAX_JSON_STRING : isExactScalar(value);
  }
  // JSON would copy an object that appears twice, fill an array's holes and drop its other keys.
  if (seen.includes(value) || types.isProxy(value) || 'toJSON' in value) return false;
  const isPlain = Array.isArray(value)
    ? value.length <= MAX_JSON_VALUES && !value.includes(undefined) && Object.keys(value).length === value.length
    : Object.getPrototypeOf(value) === Object.prototype;
  if (!isPlain) return false;
  seen.push(value);
  return (Array.isArray(value) ? value : Object.values(value)).every((member) => fitsJson(member, seen));
}

function isExactScalar(value: unknown): boolean {
  return value === null || typeof value === 'boolean' || (Number.isFinite(value) && !Object.is(value, -0));
}

const writeView: (this: DefaultSerializer, view: ArrayBufferView) => void = Reflect.get(
  DefaultSerializer.prototype,
  '_writeHostObject',
);

class SharingSerializer extends DefaultSerializer {
  _writeHostObject(view: ArrayBufferView): void {
    if (types.isSharedArrayBuffer(view.buffer)) throw new TypeError('Shared memory does not fit in a frame');
    writeView.call(this, view);
  }
}
