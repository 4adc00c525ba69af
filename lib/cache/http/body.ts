// A body is gzip, of JSON or of a zero byte and then raw bytes. The format is metro-cache's, so it has no version of
// ours; a farm's values carry their own.
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import * as zlib from 'node:zlib';
import { codeOf } from '../../errors.js';
import { BadEntryError } from './errors.js';
import type { Settings } from './options.js';

/** Up to this many bytes, zlib's work takes about as long as the trips to the thread pool would. */
const SMALL = 32 * 1024;
const RAW = Buffer.of(0);

/** A copy, so that the caller may change the value while it waits to be sent. */
export function toBytes(value: unknown, settings: Settings): Buffer {
  const bytes =
    value instanceof Uint8Array ? Buffer.concat([RAW, value]) : Buffer.from(JSON.stringify(value) ?? 'null');
  if (bytes.length > settings.maxEntrySize) throw tooLarge(settings);
  return bytes;
}

export function deflate(bytes: Buffer): Buffer | Promise<Buffer> {
  return bytes.length <= SMALL ? zlib.gzipSync(bytes) : promisify(zlib.gzip)(bytes);
}

/** Rejects with a `BadEntryError`. If the response breaks off it never settles: the caller watches for that. */
export async function readValue(response: Readable, settings: Settings, mayBeEmpty: boolean): Promise<unknown> {
  const { start, isWhole } = await readStart(response);
  if (mayBeEmpty && start.length === 0) return null;
  try {
    const bytes = isWhole
      ? zlib.gunzipSync(start, { maxOutputLength: settings.maxEntrySize })
      : await inflate(start, response, settings);
    return bytes[0] === 0 ? bytes.subarray(1) : JSON.parse(bytes.toString());
  } catch (error) {
    if (error instanceof BadEntryError) throw error;
    if (codeOf(error) === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(settings);
    // No cause is given, because a JSON error quotes the body.
    const problem =
      'the answer is not a whole gzip of JSON or bytes. Check that the endpoint is a cache, with no login page.';
    throw new BadEntryError(settings.label, problem);
  }
}

/** All of a small body. A larger one is left paused. */
export function readStart(response: Readable): Promise<{ start: Buffer; isWhole: boolean }> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const onEnd = (): void => resolve({ start: Buffer.concat(chunks), isWhole: size <= SMALL });
    const onData = (chunk: Buffer): void => {
      chunks.push(chunk);
      size += chunk.length;
      if (size <= SMALL) return;
      response.pause().off('data', onData).off('end', onEnd);
      onEnd();
    };
    response.on('data', onData).on('end', onEnd);
  });
}

async function inflate(start: Buffer, rest: Readable, settings: Settings): Promise<Buffer> {
  const gunzip = zlib.createGunzip({ chunkSize: 256 * 1024 });
  gunzip.write(start);
  rest.on('error', (error) => gunzip.destroy(error)).pipe(gunzip);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of gunzip) {
    size += chunk.length;
    if (size > settings.maxEntrySize) throw tooLarge(settings);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

function tooLarge({ label, maxEntrySize }: Settings): BadEntryError {
  return new BadEntryError(label, `an entry is over ${maxEntrySize} bytes. If that is right, raise maxEntrySize.`);
}
