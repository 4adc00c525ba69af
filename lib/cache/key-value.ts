import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { FarmError, messageOf } from '../errors.js';
import * as is from '../options.js';
import { DiskStore, type DiskStoreOptions, defaultCacheDir, diskRules } from './disk-store.js';
import { readSerialized } from './serialized.js';

/** Apart from a farm's entries in the same folder, so that neither evicts or clears the other's. */
const FOLDER = 'farm-key-value-v1';

export interface KeyValueOptions extends DiskStoreOptions {
  /** The time to live, in milliseconds, of a value that is set without one. By default values do not expire. */
  ttl?: number | undefined;
}

export interface KeyValueSetOptions {
  /** Milliseconds. */
  ttl?: number | undefined;
}

interface Stored {
  value: unknown;
  expires: number;
}

/** Values by name, on disk, for any number of processes. Each sees a write as soon as its promise has resolved. */
export class KeyValueCache {
  readonly #store: DiskStore<Buffer | null>;
  readonly #ttl: number;
  /** A write takes its key out, since what was being computed before it is out of date. */
  readonly #computing = new Map<string, Promise<Buffer>>();

  constructor(options: KeyValueOptions = {}) {
    is.checkOptions('KeyValueCache', options, { ...diskRules, onWarning: is.aFunction, ttl: is.aPositive });
    const { ttl = Infinity, dir = defaultCacheDir('.'), ...rest } = options;
    this.#store = new DiskStore({ ...rest, dir: join(dir, FOLDER) });
    this.#ttl = ttl;
  }

  /** Undefined if the key has no value, or its time is up. */
  async get<Value = unknown>(key: string): Promise<Value | undefined> {
    return this.#read(key)?.value as Value | undefined;
  }

  async set(key: string, value: unknown, ttl?: number | KeyValueSetOptions): Promise<void> {
    const bytes = encode(key, value, this.#lifeOf(ttl));
    this.#computing.delete(key);
    await this.#write(key, bytes);
  }

  /** The milliseconds that the value has left, which may be Infinity, or undefined if there is none. */
  async ttl(key: string): Promise<number | undefined> {
    const stored = this.#read(key);
    return stored && Math.max(stored.expires - Date.now(), 0);
  }

  async del(key: string): Promise<void> {
    this.#computing.delete(key);
    if (this.#read(key)) await this.#write(key, null);
  }

  reset(): Promise<void> {
    this.#computing.clear();
    return this.#store.clear();
  }

  /** The key's value, computed and set if it has none. Calls that overlap in this process compute it once. */
  async wrap<Value>(
    key: string,
    compute: () => Value | PromiseLike<Value>,
    ttl?: number | KeyValueSetOptions,
  ): Promise<Value> {
    is.checkValue('wrap', 'compute', compute, is.aFunction);
    const life = this.#lifeOf(ttl);
    const stored = this.#read(key);
    if (stored) return stored.value as Value;
    const bytes = await (this.#computing.get(key) ??
      this.#compute(key, async () => encode(key, await compute(), life)));
    return deserialize(Buffer.from(bytes)).value;
  }

  #compute(key: string, make: () => Promise<Buffer>): Promise<Buffer> {
    const isCurrent = (): boolean => this.#computing.get(key) === computing;
    const computing: Promise<Buffer> = make()
      .then(async (bytes) => {
        if (isCurrent()) await this.#write(key, bytes);
        return bytes;
      })
      .finally(() => isCurrent() && this.#computing.delete(key));
    this.#computing.set(key, computing);
    return computing;
  }

  #lifeOf(ttl: number | KeyValueSetOptions | undefined): number {
    const options = typeof ttl === 'object' ? ttl : { ttl };
    is.checkOptions('KeyValueCache', options, { ttl: is.aPositive });
    return options.ttl ?? this.#ttl;
  }

  #read(key: string): Stored | undefined {
    this.#store.refresh();
    const stored = readSerialized<Stored>(this.#store.get(keyOf(key)));
    return stored && stored.expires > Date.now() ? stored : undefined;
  }

  #write(key: string, bytes: Buffer | null): Promise<void> {
    this.#store.refresh();
    this.#store.set(keyOf(key), bytes);
    return this.#store.flush();
  }
}

/** The store keeps the whole key, and compares it on each read. UTF-16 can spell every string. */
function keyOf(key: string): Buffer {
  is.checkValue('KeyValueCache', 'key', key, is.aString);
  return Buffer.from(key, 'utf16le');
}

function encode(key: string, value: unknown, life: number): Buffer {
  try {
    return serialize({ value, expires: Date.now() + life } satisfies Stored);
  } catch (cause) {
    throw new FarmError(
      'ERR_FARM_UNSTORABLE',
      `The value for ${JSON.stringify(key)} cannot be stored: ${messageOf(cause)}`,
      { cause },
    );
  }
}
