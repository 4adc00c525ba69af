import type { Checker } from '../inputs/checker.js';
import type { Output } from '../inputs/exchange.js';
import { type InputSet, isInputSet } from '../inputs/input.js';
import { isObject } from '../options.js';
import { runAsync, runSync, type Steps, wait } from '../steps.js';
import {
  decodeOutput,
  type Entry,
  earlierKey,
  type Head,
  isEntry,
  isHead,
  setKey,
  traceKey,
  traceOf,
} from './entries.js';
import type { KeyedJob } from './keys.js';
import type { Layer } from './layer.js';

const MAX_EARLIER = 7;
/** How long a store is taken to still have an input set. Asking again also tells its eviction that the set is in use. */
const LOCAL_TRUST_MS = 1000;
const REMOTE_TRUST_MS = 10 * 60_000;

export interface Lookup {
  hit?: { entry: Entry; output: Output };
  /** What each layer that could not serve the job holds under its key. */
  missed: Map<Layer, Head | undefined>;
}

/** Results in layered stores. A layer whose entry no longer holds is passed by, like one that has none. */
export class Results {
  readonly layers: readonly Layer[];
  readonly #checker: Checker;
  /** For each layer, when it was last known to have each input set. */
  readonly #hasSet: Map<Layer, Map<string, number>>;
  readonly #loading = new Map<string, Promise<unknown>>();

  constructor(layers: readonly Layer[], checker: Checker) {
    this.layers = layers;
    this.#checker = checker;
    this.#hasSet = new Map(layers.map((layer) => [layer, new Map()]));
  }

  /** Changes nothing but the stores' order of eviction. */
  *find(job: KeyedJob, canWait: boolean): Steps<Lookup> {
    const missed: Lookup['missed'] = new Map();
    for (const layer of this.layers) {
      const head = yield* layer.read(job.key, isHead, canWait);
      for (const inputs of head ? [head.inputs, ...head.earlier] : []) {
        if (!(yield* this.#holds(layer, inputs, canWait))) continue;
        const entry = inputs === head?.inputs ? head : yield* layer.read(earlierKey(job.key, inputs), isEntry, canWait);
        const output = entry && decodeOutput(entry.output, job);
        if (!entry || !output) continue;
        if (!layer.isAsync) this.#keepSets(layer, inputs);
        return { hit: { entry, output }, missed };
      }
      missed.set(layer, head);
    }
    return { missed };
  }

  /** Writes an entry to the layers that could not serve it. */
  save(job: KeyedJob, { inputs, output, warnings }: Entry, missed: Lookup['missed']): void {
    for (const [layer, head] of missed) {
      const isOther = (other: string[]): boolean => other.join() !== inputs.join();
      const earlier = head ? [head.inputs, ...head.earlier].filter(isOther).slice(0, MAX_EARLIER) : [];
      if (head && isOther(head.inputs)) layer.write(earlierKey(job.key, head.inputs), { ...head, earlier: [] });
      this.#keepSets(layer, inputs);
      layer.write(job.key, { inputs, output, warnings, earlier } satisfies Head);
      if (layer === this.layers[0] && !layer.isAsync) layer.write(traceKey(job), traceOf(job));
    }
  }

  async flush(): Promise<void> {
    for (const [layer, hasSet] of this.#hasSet) {
      if (layer.isAsync) continue;
      // A set must be the last thing to be evicted, since every entry that names it goes with it.
      const ids = [...hasSet.keys()];
      hasSet.clear();
      this.#keepSets(layer, ids);
    }
    await Promise.all(this.layers.map((layer) => layer.flush()));
  }

  /** Makes these sets known to the checker, from whichever layer has them. */
  *loadSets(ids: readonly string[]): Steps<void> {
    for (const layer of this.layers) for (const id of ids) yield* this.#loadChain(layer, id, true);
  }

  *#holds(layer: Layer, ids: readonly string[], canWait: boolean): Steps<boolean> {
    for (const id of ids) {
      if (!this.#checker.isJudged(id)) yield* this.#loadChain(layer, id, canWait);
      if (!this.#checker.holds(id)) return false;
    }
    return true;
  }

  *#loadChain(layer: Layer, id: string, canWait: boolean): Steps<void> {
    for (let next: string | null | undefined = id; next && !this.#checker.isJudged(next); ) {
      next = (this.#checker.get(next) ?? (yield* this.#loadSet(layer, next, canWait)))?.parent;
    }
  }

  *#loadSet(layer: Layer, id: string, canWait: boolean): Steps<InputSet | undefined> {
    const read = this.#readSet(layer, id, canWait);
    if (!layer.isAsync || !canWait) return yield* read;
    // Many jobs wait for the same set.
    const name = `${this.layers.indexOf(layer)} ${id}`;
    if (!this.#loading.has(name))
      this.#loading.set(
        name,
        runAsync(read).finally(() => this.#loading.delete(name)),
      );
    yield* wait(this.#loading.get(name));
    return this.#checker.get(id);
  }

  *#readSet(layer: Layer, id: string, canWait: boolean): Steps<InputSet | undefined> {
    const isThatSet = (value: unknown): value is InputSet => isInputSet(value) && value.id === id;
    const set = yield* layer.read(setKey(id), isThatSet, canWait);
    if (set === undefined) return undefined;
    this.#checker.add(set);
    this.#hasSet.get(layer)?.set(id, performance.now());
    return set;
  }

  #keepSets(layer: Layer, ids: readonly string[]): void {
    const hasSet = this.#hasSet.get(layer) as Map<string, number>;
    const now = performance.now();
    const trustedSince = now - (layer.isAsync ? REMOTE_TRUST_MS : LOCAL_TRUST_MS);
    const isTrusted = (id: string): boolean => (hasSet.get(id) ?? -Infinity) > trustedSince;
    for (const id of ids) {
      if (isTrusted(id)) continue;
      for (const set of this.#checker.chain(id, isTrusted)) {
        hasSet.set(set.id, now);
        if (!runSync(layer.read(setKey(set.id), isObject, false))) layer.write(setKey(set.id), set);
      }
    }
  }
}
