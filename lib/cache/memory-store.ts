import * as is from '../options.js';
import type { Store } from './store.js';

/** About what a map entry and its key take, so that tiny values cannot add up without bound. */
const ENTRY_BYTES = 64;

export interface MemoryStoreOptions {
  /** Bytes. Past this, the least recently used entries go. The default is 64 MiB. */
  maxSize?: number | undefined;
}

/** A bounded store for JSON values and Buffers. It keeps and gives out copies, as a store on disk would. */
export class MemoryStore<Value = unknown> implements Store<Value> {
  readonly name: string = 'MemoryStore';
  readonly #maxSize: number;
  /** In order of use. A string is JSON. */
  readonly #entries = new Map<string, { data: Uint8Array | string; size: number }>();
  #size = 0;

  constructor(options: MemoryStoreOptions = {}) {
    is.checkOptions('MemoryStore', options, { maxSize: is.aPositive });
    this.#maxSize = options.maxSize ?? 64 * 1024 * 1024;
  }

  get(key: Buffer): Value | null {
    const id = key.toString('latin1');
    const entry = this.#entries.get(id);
    if (entry === undefined) return null;
    this.#entries.delete(id);
    this.#entries.set(id, entry);
    return typeof entry.data === 'string' ? JSON.parse(entry.data) : (Buffer.from(entry.data) as Value);
  }

  set(key: Buffer, value: Value): void {
    const id = key.toString('latin1');
    const data = value instanceof Uint8Array ? new Uint8Array(value) : (JSON.stringify(value) ?? 'null');
    const size = Math.max(Buffer.byteLength(data), ENTRY_BYTES);
    this.#remove(id);
    if (size > this.#maxSize) return;
    this.#entries.set(id, { data, size });
    this.#size += size;
    for (const oldest of this.#entries.keys()) {
      if (this.#size <= this.#maxSize) break;
      this.#remove(oldest);
    }
  }

  clear(): void {
    this.#entries.clear();
    this.#size = 0;
  }

  #remove(id: string): void {
    this.#size -= this.#entries.get(id)?.size ?? 0;
    this.#entries.delete(id);
  }
}
