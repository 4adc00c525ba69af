import { messageOf } from '../errors.js';

/** Where a cache keeps things. It has the shape of Metro's stores, and each method may be sync or async. */
export interface Store<Value = unknown> {
  readonly name?: string | undefined;
  /** Null or undefined for a miss. */
  get(key: Buffer): Value | null | undefined | PromiseLike<Value | null | undefined>;
  set(key: Buffer, value: Value): unknown;
  clear(): unknown;
  /** Finishes the writes that were put off. */
  flush?(): unknown;
}

export const aStore: readonly [string, (value: unknown) => boolean] = [
  'a store with get and set methods',
  (value) => typeof (value as Store | null)?.get === 'function' && typeof (value as Store).set === 'function',
];

export function storeName(store: Store): string {
  return store.name ?? store.constructor?.name ?? 'store';
}

export function storeProblem(store: Store, problem: unknown): string {
  return `The cache store ${storeName(store)} had a problem, which costs only time: ${messageOf(problem)}`;
}
