import { join, resolve } from 'node:path';
import { messageOf } from '../errors.js';
import { xxhash } from '../hash/xxhash.js';
import * as is from '../options.js';
import { runAsync, runSync, type Steps } from '../steps.js';
import type { Limits } from './disk/clean.js';
import { FOLDER, removeFolders } from './disk/folder.js';
import { ATTEMPTS, Packs } from './disk/packs.js';
import { decodeRecord, type Entry, encodeRecord } from './disk/record.js';
import type { Store } from './store.js';
import { WriteBehind } from './write-behind.js';

const DEFAULT_MAX_SIZE = 1024 ** 3;
const FLUSH_BYTES = 8 * 1024 * 1024;
/** A caller that never yields gives asynchronous writes no turn. Past this much, they are made on the spot. */
const MAX_PENDING_BYTES = 64 * 1024 * 1024;
/** How long other processes' writes may go unnoticed, unless the store is so small that a miss can afford to look. */
const REFRESH_MS = 100;
const FEW_TABLES = 32;
/** `publish` writes at most this often, and takes at most this share of the time. */
const PUBLISH_MS = 25;
const PUBLISH_SHARE = 0.05;
const TICK_MS = 0.001;

const cleaning = (): typeof import('./disk/clean.js') => require('./disk/clean.js');

export interface DiskStoreOptions {
  /** The default is node_modules/.cache/transform-farm in the working folder. */
  dir?: string | undefined;
  /** Bytes. Past this, the least recently used entries go. The default is 1 GiB. */
  maxSize?: number | undefined;
  /** Milliseconds without use after which an entry goes. */
  maxAge?: number | undefined;
  /** Deflates new entries. */
  compress?: boolean | undefined;
  /** Gets the first problem with the disk. The default is `process.emitWarning`. */
  onWarning?: ((message: string) => void) | undefined;
}

export interface DiskStats {
  dir: string;
  entries: number;
  packs: number;
  bytes: number;
  maxSize: number;
}

export const diskRules: is.Rules<Omit<DiskStoreOptions, 'onWarning'>> = {
  dir: is.aPath,
  maxSize: is.aPositive,
  maxAge: is.aPositive,
  compress: is.aBoolean,
};

export function defaultCacheDir(root: string): string {
  return join(root, 'node_modules', '.cache', 'transform-farm');
}

/** Stores that have unwritten entries, so that another on the same folder can read them. */
const unwritten = new Set<DiskStore>();
let lastTime = 0;

/** Rises with every call, so that the order of writes and uses is kept within a millisecond too. */
function nextTime(): number {
  lastTime = Math.max(Date.now(), lastTime + TICK_MS);
  return lastTime;
}

/**
 * A bounded store for JSON values and Buffers, safe to share between processes. Writes are gathered into packs, and
 * made on a timer, by `flush`, or as the process exits. Trouble with the disk is a miss and one warning.
 */
export class DiskStore<Value = unknown> implements Store<Value> {
  readonly name: string = 'DiskStore';
  readonly dir: string;

  readonly #limits: Limits;
  readonly #compress: boolean;
  readonly #packs: Packs;
  readonly #pending = new Map<bigint, Entry>();
  readonly #writeBehind = new WriteBehind(
    () => this.flush(),
    () => {
      // The exit may have cut a write short, and what that left counts towards the limit.
      this.#packs.sweptAt = -Infinity;
      runSync(this.#save(false));
    },
  );
  #warn: ((message: string) => void) | undefined;
  #pendingBytes = 0;
  #refreshedAt = -Infinity;
  #publishAfter = -Infinity;
  #queue: Promise<unknown> = Promise.resolve();
  #flushQueued = false;
  #isUntidy = false;

  constructor(options: DiskStoreOptions = {}) {
    is.checkOptions('DiskStore', options, { ...diskRules, onWarning: is.aFunction });
    this.dir = resolve(options.dir ?? defaultCacheDir('.'));
    this.#limits = { maxSize: options.maxSize ?? DEFAULT_MAX_SIZE, maxAge: options.maxAge ?? Infinity };
    this.#compress = options.compress ?? false;
    this.#warn = options.onWarning ?? ((message) => process.emitWarning(message, { code: 'FARM_CACHE' }));
    this.#packs = new Packs(join(this.dir, FOLDER), (problem) => this.#report(problem));
  }

  /** @internal A store that leaves its folder exactly as it is: no entries, times of use or repairs are written. */
  static readOnly(options: DiskStoreOptions): DiskStore {
    const store = new DiskStore(options);
    store.#packs.isReadOnly = true;
    return store;
  }

  get(key: Buffer): Value | null {
    const id = xxhash(key);
    const pending = this.#findPending(id);
    if (pending) pending.used = nextTime();
    // A copy, so that the caller cannot change what is yet to be written.
    const record = pending ? Buffer.from(pending.record) : this.#read(id);
    return record ? (decodeRecord(record, key) as Value | null) : null;
  }

  set(key: Buffer, value: Value): void {
    if (this.#packs.isReadOnly) return;
    let record = encodeRecord(key, value, this.#compress);
    // A value that is too large to keep must still hide the one before it.
    if (record.length > this.#limits.maxSize * 0.9) record = encodeRecord(key, null, false);
    const id = xxhash(key);
    this.#catchUp();
    // Another process's clock may be ahead, if only within a millisecond.
    const previous = Math.max(this.#findPending(id)?.written ?? 0, this.#packs.find(id)?.written ?? 0);
    const time = Math.max(nextTime(), previous + TICK_MS);
    this.#pendingBytes += record.length - (this.#pending.get(id)?.record.length ?? 0);
    this.#pending.set(id, { id, record, written: time, used: time });
    unwritten.add(this);
    this.#writeBehind.schedule();
    if (this.#pendingBytes > Math.min(MAX_PENDING_BYTES, this.#limits.maxSize / 2)) runSync(this.#save(false));
    else if (this.#pendingBytes > Math.min(FLUSH_BYTES, this.#limits.maxSize / 8) && !this.#flushQueued) this.flush();
  }

  /** @internal The next read or write looks for what other processes have written. */
  refresh(): void {
    this.#refreshedAt = -Infinity;
  }

  /** @internal For a caller that blocks its thread, so that no timer runs: other processes may need the same entries. */
  publish(): void {
    if (performance.now() < this.#publishAfter) return;
    const start = performance.now();
    runSync(this.#save(false));
    this.#publishAfter = start + Math.max(PUBLISH_MS, (performance.now() - start) / PUBLISH_SHARE);
  }

  /** Writes what is pending, and keeps the store within its limits. Never rejects. */
  flush(): Promise<void> {
    this.#flushQueued = true;
    return this.#inTurn(() => {
      this.#flushQueued = false;
      return runAsync(this.#save(true));
    });
  }

  /** Removes every entry, and nothing else that the folder holds. */
  clear(): Promise<void> {
    for (const store of unwritten) if (store.dir === this.dir) store.#drop([...store.#pending.values()]);
    return this.#inTurn(async () => {
      this.#packs.close();
      await removeFolders(this.dir);
      this.#packs.refresh();
    });
  }

  stats(): Promise<DiskStats> {
    return this.#maintain(async () => this.#stats());
  }

  /** Applies the limits now, and gives back all the space that dropped and replaced entries take. */
  prune(): Promise<DiskStats & { removedEntries: number; freedBytes: number }> {
    return this.#maintain(async (before) => {
      await runAsync(cleaning().tidy(this.#packs, this.#limits, true, true));
      const after = this.#stats();
      return { ...after, removedEntries: before.entries - after.entries, freedBytes: before.bytes - after.bytes };
    });
  }

  /** Reads every entry, and removes those that are damaged. `damaged` counts entries and whole files. */
  verify(): Promise<DiskStats & { damaged: number }> {
    const { discarded } = this.#packs;
    return this.#maintain(async () => {
      const damaged = await runAsync(cleaning().removeDamaged(this.#packs, this.#limits));
      return { ...this.#stats(), damaged: damaged + this.#packs.discarded - discarded };
    });
  }

  #findPending(id: bigint): Entry | undefined {
    let newest: Entry | undefined;
    for (const store of unwritten) {
      const entry = store.dir === this.dir ? store.#pending.get(id) : undefined;
      if (entry && entry.written > (newest?.written ?? 0)) newest = entry;
    }
    return newest;
  }

  /** Lists the tables again if it is time to. True if it did. */
  #catchUp(must = false): boolean {
    if (!must && performance.now() - this.#refreshedAt <= REFRESH_MS) return false;
    this.#refreshedAt = performance.now();
    this.#packs.refresh();
    return true;
  }

  #read(id: bigint): Buffer | undefined {
    const packs = this.#packs;
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const isFresh = this.#catchUp(attempt > 0);
      const row = packs.find(id);
      const isLive = row !== undefined && row.used >= Date.now() - this.#limits.maxAge;
      if (isLive) this.#writeBehind.schedule();
      const record = isLive ? packs.read(row) : undefined;
      // A table that has gone may have held the entry, or a newer version of it.
      if (packs.isBehind) continue;
      if (record) row?.table.markUsed(row, nextTime());
      if (record || isFresh || packs.tables.size >= FEW_TABLES) return record;
    }
    return undefined;
  }

  *#save(canWait: boolean): Steps<void> {
    const entries = [...this.#pending.values()];
    try {
      if (entries.length > 0) yield* cleaning().writePacks(this.#packs, entries, this.#limits, canWait);
    } catch (error) {
      this.#report(error);
    }
    try {
      this.#drop(entries);
      this.#isUntidy ||= entries.length > 0;
      // Uses belong in the tables that hold the entries now.
      this.#packs.refresh();
      this.#packs.saveUses();
      // Also with nothing to write, if the process is exiting in the middle of an earlier save.
      if (this.#isUntidy) yield* cleaning().tidy(this.#packs, this.#limits, canWait);
    } catch (error) {
      this.#report(error);
    }
    this.#isUntidy = false;
    this.#packs.close();
    if (this.#pending.size === 0) this.#writeBehind.done();
    else this.#writeBehind.schedule();
  }

  #drop(entries: readonly Entry[]): void {
    for (const entry of entries.filter((entry) => this.#pending.get(entry.id) === entry)) {
      this.#pending.delete(entry.id);
      this.#pendingBytes -= entry.record.length;
    }
    if (this.#pending.size === 0) unwritten.delete(this);
  }

  #stats(): DiskStats {
    const { tables } = this.#packs;
    const entries = cleaning().latestRows(this.#packs.rowsOf([...tables.values()])).size;
    return { dir: this.dir, entries, packs: tables.size, bytes: this.#packs.bytes, maxSize: this.#limits.maxSize };
  }

  #maintain<Result>(work: (before: DiskStats) => Promise<Result>): Promise<Result> {
    return this.#inTurn(async () => {
      await runAsync(this.#save(true));
      return work(this.#stats()).finally(() => this.#packs.close());
    });
  }

  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(work);
    this.#queue = result.catch(() => {});
    return result;
  }

  #report(problem: unknown): void {
    const warn = this.#warn;
    this.#warn = undefined;
    warn?.(`The cache in ${this.dir} had a problem, which costs only time: ${messageOf(problem)}`);
  }
}
