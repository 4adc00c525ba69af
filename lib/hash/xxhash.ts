import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

interface Wasm {
  mem: { buffer: ArrayBuffer };
  xxh64(pointer: number, length: number, seed: bigint): bigint;
  init64(state: number, seed: bigint): void;
  update64(state: number, pointer: number, length: number): void;
  digest64(state: number): bigint;
}
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: Wasm };
};

const STATE_BYTES = 88;
/** Longer input is fed in pieces, so the module's memory never grows past its first page. */
const PIECE_BYTES = 60 * 1024;

let loaded: { wasm: Wasm; memory: Uint8Array } | undefined;

/** xxhash-wasm's own loader is asynchronous, and require hooks cannot wait. So its module is instantiated here. */
export function loadXxhash(): { wasm: Wasm; memory: Uint8Array } {
  if (loaded === undefined) {
    const bytes = readFileSync(join(dirname(require.resolve('xxhash-wasm')), '..', 'workerd', 'xxhash.wasm'));
    const wasm = new WebAssembly.Instance(new WebAssembly.Module(bytes)).exports;
    loaded = { wasm, memory: new Uint8Array(wasm.mem.buffer) };
  }
  return loaded;
}

/** xxHash64 of a stream of bytes. */
export class Xxhash {
  readonly #state: Uint8Array;

  constructor(seed: bigint = 0n) {
    const { wasm, memory } = loadXxhash();
    memory.fill(0, 0, STATE_BYTES);
    wasm.init64(0, seed);
    this.#state = memory.slice(0, STATE_BYTES);
  }

  update(bytes: Uint8Array): this {
    const { wasm, memory } = loadXxhash();
    memory.set(this.#state);
    for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
      const piece = bytes.subarray(start, start + PIECE_BYTES);
      memory.set(piece, STATE_BYTES);
      wasm.update64(0, STATE_BYTES, piece.length);
    }
    this.#state.set(memory.subarray(0, STATE_BYTES));
    return this;
  }

  digest(): bigint {
    const { wasm, memory } = loadXxhash();
    memory.set(this.#state);
    return BigInt.asUintN(64, wasm.digest64(0));
  }
}

export function xxhash(bytes: Uint8Array, seed: bigint = 0n): bigint {
  if (bytes.length > PIECE_BYTES) return new Xxhash(seed).update(bytes).digest();
  const { wasm, memory } = loadXxhash();
  memory.set(bytes);
  return BigInt.asUintN(64, wasm.xxh64(0, bytes.length, seed));
}

export function toHex(hash: bigint): string {
  return hash.toString(16).padStart(16, '0');
}
