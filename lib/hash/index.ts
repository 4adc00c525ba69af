import * as is from '../options.js';
import { loadXxhash, toHex, Xxhash, xxhash } from './xxhash.js';

/** Loads the WebAssembly module now. Without this, the first hash does. */
export async function init(): Promise<void> {
  loadXxhash();
}

/** xxHash64 of the text's UTF-8, as 16 hex digits. */
export function hashString(text: string): string {
  is.checkValue('hashString', 'text', text, is.aString);
  return toHex(xxhash(Buffer.from(text)));
}

/** xxHash64, as 16 hex digits. */
export function hashBuffer(bytes: Uint8Array): string {
  is.checkValue('hashBuffer', 'bytes', bytes, is.someBytes);
  return toHex(xxhash(bytes));
}

/** The same hash, of input that comes in pieces. */
export class Hash {
  readonly #hash = new Xxhash();

  writeString(text: string): this {
    is.checkValue('writeString', 'text', text, is.aString);
    this.#hash.update(Buffer.from(text));
    return this;
  }

  writeBuffer(bytes: Uint8Array): this {
    is.checkValue('writeBuffer', 'bytes', bytes, is.someBytes);
    this.#hash.update(bytes);
    return this;
  }

  /** The hash of all that was written so far. */
  finish(): string {
    return toHex(this.#hash.digest());
  }
}
