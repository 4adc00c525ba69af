import { resolve } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { DiskStore, defaultCacheDir } from '../cache/disk-store.js';
import { stableHash } from '../cache/keys.js';
import { readSerialized } from '../cache/serialized.js';
import { FarmError } from '../errors.js';
import { sha256 } from '../hash/sha256.js';
import * as is from '../options.js';
import { explainUnsendable } from '../pool/unsendable.js';
import { type Steps, wait } from '../steps.js';
import { Flights } from './flights.js';

export interface BufferResult<Metadata> {
  output: Buffer;
  metadata: Metadata;
}

type Made<Metadata> = Uint8Array | { output: Uint8Array; metadata?: Metadata };

export interface BufferJob<Settings, Metadata> {
  input: Uint8Array;
  /** With the input, this is the whole key. Put in it all that the output depends on: settings, a tool's version. */
  transformMetadata?: Settings;
  /** Runs in this thread, on a miss. */
  transformFn(input: Buffer, transformMetadata: Settings): Made<Metadata> | PromiseLike<Made<Metadata>>;
  /** The default is true. */
  enableCache?: boolean | undefined;
  /** The default is node_modules/.cache/transform-farm in the working folder. */
  cacheDir?: string | undefined;
}

const rules: is.Rules<BufferJob<unknown, unknown>> = {
  input: is.someBytes,
  transformMetadata: ['anything', () => true],
  transformFn: is.aFunction,
  enableCache: is.aBoolean,
  cacheDir: is.aPath,
};

const caches = new Map<string, { store: DiskStore<Buffer>; flights: Flights<Buffer> }>();

/** Caches work on bytes that needs no pool, such as resizing an image. */
export async function transformBuffer<Settings = undefined, Metadata = undefined>(
  job: BufferJob<Settings, Metadata>,
): Promise<BufferResult<Metadata>> {
  is.checkOptions('transformBuffer', job, rules);
  for (const name of ['input', 'transformFn'] as const) is.checkValue('transformBuffer', name, job[name], rules[name]);
  if (job.enableCache === false) return make(job);

  const dir = resolve(job.cacheDir ?? defaultCacheDir('.'));
  const { store, flights } = caches.get(dir) ?? {
    store: new DiskStore<Buffer>({ dir }),
    flights: new Flights<Buffer>(),
  };
  caches.set(dir, { store, flights });
  const { transformMetadata } = job;
  const settings = stableHash(transformMetadata);
  const key = sha256('transformBuffer 1', settings, job.input);
  const id = key.toString('latin1');
  const stored = flights.has(id) ? undefined : readSerialized<BufferResult<Metadata>>(store.get(key));
  if (stored) return stored;

  function* produce(): Steps<Buffer> {
    const bytes = encode(yield* wait(make(job)));
    // Settings that changed during the run may have given an output that is not this key's.
    if (stableHash(transformMetadata).equals(settings)) store.set(key, bytes);
    return bytes;
  }
  // A copy, because Buffers come out as views of it and callers who shared a run must not share them.
  return deserialize(Buffer.from(await flights.join(id, undefined, produce)));
}

async function make<Settings, Metadata>(job: BufferJob<Settings, Metadata>): Promise<BufferResult<Metadata>> {
  // The key has been made from these bytes, so the function gets a copy that the caller cannot change under it.
  const made = await job.transformFn(Buffer.from(job.input), job.transformMetadata as Settings);
  const { output, metadata } = made instanceof Uint8Array ? { output: made, metadata: undefined } : (made ?? {});
  if (!(output instanceof Uint8Array)) {
    throw new FarmError(
      'ERR_FARM_INVALID_TRANSFORMER',
      'transformFn must return a Buffer, or { output, metadata } with one.',
    );
  }
  return { output: Buffer.from(output.buffer, output.byteOffset, output.length), metadata: metadata as Metadata };
}

function encode(result: BufferResult<unknown>): Buffer {
  try {
    return serialize(result);
  } catch (error) {
    throw explainUnsendable('transformBuffer', 'result', result, error);
  }
}
