import * as is from '../../options.js';
import type { Store } from '../store.js';
import type { Channel } from './channel.js';
import { BadEntryError, HttpError, NetworkError } from './errors.js';
import { type HttpStoreOptions, type Settings, settle } from './options.js';

/** A store on a web server, which it can share with metro-cache's HttpStore. */
export class HttpStore<Value = unknown> implements Store<Value> {
  static readonly HttpError: typeof HttpError = HttpError;
  static readonly NetworkError: typeof NetworkError = NetworkError;
  static readonly BadEntryError: typeof BadEntryError = BadEntryError;

  readonly name: string = 'HttpStore';
  readonly #settings: { get: Settings; set: Settings | undefined };
  // Apart, so that a server that refuses writes is still read, and no read waits behind an upload.
  #reads: Channel | undefined;
  #writes: Channel | undefined;

  constructor(options: HttpStoreOptions) {
    this.#settings = settle(options);
  }

  /** Null for a miss. Rejects with an `HttpError`, a `NetworkError` or a `BadEntryError`. */
  async get(key: Buffer): Promise<Value | null> {
    this.#reads ??= openChannel(this.#settings.get);
    return this.#reads.get(hexOf(key)) as Promise<Value | null>;
  }

  async set(key: Buffer, value: Value): Promise<void> {
    const { get, set } = this.#settings;
    if (set === undefined) return;
    // A server that reads could not reach is not waited for a second time.
    const outage = get.url.origin === set.url.origin && this.#reads?.outage;
    if (outage instanceof NetworkError) throw outage;
    this.#writes ??= openChannel(set);
    await this.#writes.put(hexOf(key), value);
  }

  /** Does nothing: other machines rely on the entries, and the protocol has no way to list them. */
  clear(): void {}
}

function openChannel(settings: Settings): Channel {
  const { Channel } = require('./channel.js') as typeof import('./channel.js');
  return new Channel(settings);
}

function hexOf(key: Buffer): string {
  is.checkValue('HttpStore', 'key', key, is.someBytes);
  return Buffer.from(key).toString('hex');
}
