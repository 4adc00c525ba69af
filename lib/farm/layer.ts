import { DiskStore } from '../cache/disk-store.js';
import { type Store, storeProblem } from '../cache/store.js';
import { xxhash } from '../hash/xxhash.js';
import { isThenable, type Steps, wait } from '../steps.js';

// A value is: the format's version (1 byte), xxHash64 of the rest seeded from the key (8), the length of the JSON
// that holds its fields (4), that JSON, and the bytes of its `output` field if it has one.
const VERSION = 1;
const BODY_START = 9;
const JSON_START = 13;
/** A store that answers nothing for this long is left alone for a while. */
const STALL_MS = 5000;
/** The wait is counted in ticks, not by the clock, so that time in which this thread was blocked is not the store's. */
const STALL_TICKS = 20;
const REST_MS = 30_000;

/** One store, as a farm uses it: whatever goes wrong with it is a miss and one warning. */
export class Layer {
  /** It has answered with a promise, so it is out of reach of a caller that cannot wait. */
  isAsync = false;

  readonly #store: Store;
  #warn: ((message: string) => void) | undefined;
  /** The operations under way, each with the way to give it up. */
  readonly #pending = new Map<Promise<unknown>, (value: undefined) => void>();
  #stallTimer: NodeJS.Timeout | undefined;
  #silentTicks = 0;
  #restsUntil = -Infinity;

  constructor(store: Store, warn: (message: string) => void) {
    this.#store = store;
    this.#warn = warn;
  }

  /** The value, if it is whole, is this key's, and passes `isValid`. A store's data is never trusted. */
  *read<Value>(key: Buffer, isValid: (value: unknown) => value is Value, canWait: boolean): Steps<Value | undefined> {
    if (this.isAsync && !canWait) return undefined;
    const answer = this.#attempt(() => this.#store.get(key));
    const bytes = canWait ? yield* wait(answer) : answer;
    if (bytes === null || bytes === undefined || isThenable(bytes)) return undefined;
    try {
      const value = open(key, bytes);
      if (value === undefined || isValid(value)) return value as Value | undefined;
      throw new Error('an entry has the wrong form');
    } catch (error) {
      this.#report(error);
      return undefined;
    }
  }

  write(key: Buffer, value: object): void {
    this.#attempt(() => this.#store.set(key, seal(key, value)));
  }

  publish(): void {
    if (this.#store instanceof DiskStore) this.#store.publish();
  }

  async flush(): Promise<void> {
    await Promise.all(this.#pending.keys());
    try {
      const flushed = this.#store.flush?.();
      // The disk store always comes to an end, and has the whole build's results to lose.
      await (isThenable(flushed) && !(this.#store instanceof DiskStore) ? this.#watch(flushed) : flushed);
    } catch (error) {
      this.#report(error);
    }
  }

  #attempt(operation: () => unknown): unknown {
    if (performance.now() < this.#restsUntil) return undefined;
    try {
      const answer = operation();
      return isThenable(answer) ? this.#watch(answer) : answer;
    } catch (error) {
      return void this.#report(error);
    }
  }

  #watch(answer: PromiseLike<unknown>): Promise<unknown> {
    this.isAsync = true;
    let settle: (value: unknown) => void = () => {};
    const watched = new Promise((resolve) => {
      settle = resolve;
    });
    this.#pending.set(watched, settle);
    this.#stallTimer ??= setInterval(() => this.#tick(), STALL_MS / STALL_TICKS);
    const finish = (value: unknown): void => {
      if (!this.#pending.delete(watched)) return;
      this.#silentTicks = 0;
      if (this.#pending.size === 0) this.#stopTicking();
      settle(value);
    };
    answer.then(finish, (error) => finish(this.#report(error)));
    return watched;
  }

  #tick(): void {
    if (++this.#silentTicks < STALL_TICKS) return;
    this.#stopTicking();
    this.#restsUntil = performance.now() + REST_MS;
    this.#report(`it gave no answer in ${STALL_MS} ms`);
    for (const giveUp of this.#pending.values()) giveUp(undefined);
    this.#pending.clear();
  }

  #stopTicking(): void {
    clearInterval(this.#stallTimer);
    this.#stallTimer = undefined;
    this.#silentTicks = 0;
  }

  #report(problem: unknown): void {
    const warn = this.#warn;
    this.#warn = undefined;
    warn?.(storeProblem(this.#store, problem));
  }
}

function seal(key: Buffer, { output, ...fields }: { output?: Buffer }): Buffer {
  const json = Buffer.from(JSON.stringify(fields));
  const bytes = Buffer.concat([Buffer.alloc(JSON_START, VERSION), json, ...(output ? [output] : [])]);
  bytes.writeUInt32LE(json.length, BODY_START);
  bytes.writeBigUInt64LE(xxhash(bytes.subarray(BODY_START), key.readBigUInt64LE()), 1);
  return bytes;
}

/** Undefined for an entry in a newer format, which is no damage. */
function open(key: Buffer, stored: unknown): unknown {
  if (!(stored instanceof Uint8Array) || stored.length <= JSON_START) throw new Error('an entry is damaged');
  const bytes = Buffer.isBuffer(stored) ? stored : Buffer.from(stored);
  if (bytes.readUInt8() > VERSION) return undefined;
  if (bytes.readBigUInt64LE(1) !== xxhash(bytes.subarray(BODY_START), key.readBigUInt64LE())) {
    throw new Error('an entry is damaged');
  }
  const jsonEnd = JSON_START + bytes.readUInt32LE(BODY_START);
  const value = JSON.parse(bytes.toString('utf8', JSON_START, jsonEnd));
  if (jsonEnd < bytes.length) value.output = bytes.subarray(jsonEnd);
  return value;
}
