import { deserialize } from 'node:v8';

/** A stored value in V8's serialization. Undefined for none, and for one in the format of a later version of Node. */
export function readSerialized<Value>(bytes: Buffer | null): Value | undefined {
  try {
    return bytes ? deserialize(bytes) : undefined;
  } catch {
    return undefined;
  }
}
