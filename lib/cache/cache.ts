import { messageOf } from '../errors.js';
import * as is from '../options.js';
import { aStore, type Store, storeName, storeProblem } from './store.js';

/** Some stores could not be written. The others were. `errors` has what each of `stores` threw. */
export class CacheWriteError extends AggregateError {
  override readonly name: string = 'CacheWriteError';
  readonly code = 'ERR_FARM_CACHE_WRITE' as const;
  readonly stores: string[];

  constructor(failures: readonly { store: string; error: unknown }[]) {
    const causes = failures.map(({ store, error }) => `${store} (${messageOf(error)})`).join(', ');
    super(
      failures.map(({ error }) => error),
      `Writing to the cache failed for ${causes}.`,
    );
    this.stores = failures.map(({ store }) => store);
  }
}

/** Stores in layers, nearest first. It is a store itself. */
export class Cache<Value = unknown> implements Store<Value> {
  readonly name: string = 'Cache';
  readonly #stores: readonly Store<Value>[];
  readonly #warned = new Set<Store<Value>>();
  readonly #backFills = new Set<Promise<void>>();
  /** What `get` last gave for a key. Metro's callers set each value that they get, and that has been done already. */
  #hits = new WeakMap<Buffer, { value: Value; backFill: Promise<void> }>();

  constructor(stores: readonly Store<Value>[]) {
    is.checkValue('Cache', 'stores', stores, is.listOf(aStore));
    this.#stores = [...stores];
  }

  get isDisabled(): boolean {
    return this.#stores.length === 0;
  }

  /** The first store's value that has one, which the stores before it then get too. A store that fails is passed by. */
  async get(key: Buffer): Promise<Value | null> {
    for (const [index, store] of this.#stores.entries()) {
      const value = await attempt(() => store.get(key)).catch((error) => this.#warn(store, error));
      if (value === null || value === undefined) continue;
      const backFill = this.#write(this.#stores.slice(0, index), (earlier) => earlier.set(key, value));
      const watched = backFill.catch((error) => this.#warn(this, error)).finally(() => this.#backFills.delete(watched));
      this.#backFills.add(watched);
      this.#hits.set(key, { value, backFill });
      return value;
    }
    this.#hits.delete(key);
    return null;
  }

  /** Writes to every store. Rejects with one `CacheWriteError` for all that fail. */
  set(key: Buffer, value: Value): Promise<void> {
    const hit = this.#hits.get(key);
    this.#hits.delete(key);
    if (hit && hit.value === value) return hit.backFill;
    const write = (): Promise<void> => this.#write(this.#stores, (store) => store.set(key, value));
    // A slow back-fill would otherwise put the old value over this one.
    return hit ? hit.backFill.then(write, write) : write();
  }

  async clear(): Promise<void> {
    this.#hits = new WeakMap();
    if (this.#backFills.size > 0) await Promise.all(this.#backFills);
    await this.#write(this.#stores, (store) => store.clear());
  }

  async flush(): Promise<void> {
    await Promise.all(this.#backFills);
    await this.#write(this.#stores, (store) => store.flush?.());
  }

  async #write(stores: readonly Store<Value>[], write: (store: Store<Value>) => unknown): Promise<void> {
    const outcomes = await Promise.allSettled(stores.map((store) => attempt(() => write(store))));
    const failures = outcomes.flatMap((outcome, index) =>
      outcome.status === 'rejected' ? [{ store: storeName(stores[index] as Store), error: outcome.reason }] : [],
    );
    if (failures.length > 0) throw new CacheWriteError(failures);
  }

  #warn(store: Store<Value>, error: unknown): undefined {
    if (this.#warned.has(store)) return;
    this.#warned.add(store);
    process.emitWarning(storeProblem(store, error), { code: 'FARM_CACHE' });
  }
}

async function attempt<Result>(work: () => Result | PromiseLike<Result>): Promise<Result> {
  return work();
}
