import { xxhash } from '../../hash/xxhash.js';

// A record is: xxHash64 of the rest (8 bytes), flags (1), the key's length (4), the key, the value.
const KEY_START = 13;
const IS_JSON = 1;
const IS_DEFLATED = 2;
const MIN_COMPRESSED_BYTES = 256;

const zlib = (): typeof import('node:zlib') => require('node:zlib');

/** One entry, as it is stored in a pack. `id` finds it; the key inside the record confirms it. */
export interface Entry {
  id: bigint;
  record: Buffer;
  /** When it was written and last used, in milliseconds since 1970. */
  written: number;
  used: number;
}

export function encodeRecord(key: Buffer, value: unknown, compress: boolean): Buffer {
  const isBytes = value instanceof Uint8Array;
  const plain = isBytes ? value : (JSON.stringify(value) ?? 'null');
  const plainBytes = Buffer.byteLength(plain);
  const deflated =
    compress && plainBytes >= MIN_COMPRESSED_BYTES ? zlib().deflateRawSync(plain, { level: 1 }) : undefined;
  const body = deflated && deflated.length < plainBytes ? deflated : plain;
  const record = Buffer.allocUnsafe(KEY_START + key.length + (body === plain ? plainBytes : body.length));
  record[8] = (isBytes ? 0 : IS_JSON) | (body === plain ? 0 : IS_DEFLATED);
  record.writeUInt32LE(key.length, 9);
  record.set(key, KEY_START);
  if (typeof body === 'string') record.write(body, KEY_START + key.length);
  else record.set(body, KEY_START + key.length);
  record.writeBigUInt64LE(xxhash(record.subarray(8)));
  return record;
}

export function isIntact(record: Buffer): boolean {
  return record.length >= KEY_START && record.readBigUInt64LE() === xxhash(record.subarray(8));
}

/** The value of an intact record, or null if the record is another key's or has flags of a later version. */
export function decodeRecord(record: Buffer, key: Buffer): unknown {
  const valueStart = KEY_START + record.readUInt32LE(9);
  if (!key.equals(record.subarray(KEY_START, valueStart))) return null;
  const flags = record[8] as number;
  if (flags > (IS_JSON | IS_DEFLATED)) return null;
  const body = flags & IS_DEFLATED ? zlib().inflateRawSync(record.subarray(valueStart)) : record.subarray(valueStart);
  return flags & IS_JSON ? JSON.parse(body.toString()) : body;
}
