import { factState } from './facts.js';
import { ABSENT, envNamesState, type Input, type InputSet, secretState } from './input.js';
import { Observer } from './observer.js';
import type { Root } from './root.js';

/** How long an answer is trusted before the disk and the environment are asked again. */
const EPOCH_MS = 200;
/**
 * Jobs that follow each other closer than this are one build. A build with many inputs would spend much of its time
 * checking them, so its epoch lasts until the checks have taken no more than this share of it.
 */
const PAUSE_MS = 50;
const CHECK_SHARE = 0.02;
const MAX_EPOCH_MS = 5000;

/** Knows input sets by their ids, and whether they still hold. Each input is looked at once in an epoch. */
export class Checker {
  readonly #root: Root;
  readonly #observer: Observer;
  readonly #readEnv: () => NodeJS.ProcessEnv;
  readonly #sets = new Map<string, InputSet>();
  readonly #states = new Map<string, string>();
  readonly #verdicts = new Map<string, boolean>();
  #env: NodeJS.ProcessEnv | undefined;
  #epoch = 0;
  #epochStart = -Infinity;
  #checkingMs = 0;

  /** `readEnv` gives the environment that a new worker would get. */
  constructor(root: Root, readEnv: () => NodeJS.ProcessEnv) {
    this.#root = root;
    this.#observer = new Observer(root);
    this.#readEnv = readEnv;
  }

  get env(): NodeJS.ProcessEnv {
    this.#env ??= this.#readEnv();
    return this.#env;
  }

  get epoch(): number {
    return this.#epoch;
  }

  /** Starts a new epoch if the last one is over. `busyAt` is when the caller last had a job. Returns the epoch. */
  tick(busyAt: number = -Infinity): number {
    const now = performance.now();
    const stretched = now - busyAt < PAUSE_MS ? Math.min(this.#checkingMs / CHECK_SHARE, MAX_EPOCH_MS) : 0;
    if (now - this.#epochStart >= Math.max(EPOCH_MS, stretched)) {
      this.#epochStart = now;
      this.#checkingMs = 0;
      this.#epoch++;
      this.#forget();
    }
    return this.#epoch;
  }

  invalidate(): void {
    this.#epochStart = -Infinity;
  }

  /** Adds a set that a worker has just recorded. It is newer than what was seen here, so it replaces that. */
  addFresh(set: InputSet): void {
    this.add(set);
    const disagrees = ([kind, name, state, origin]: Input): boolean =>
      (this.#states.get(`${kind} ${origin ?? name}`) ?? state) !== state;
    if (set.inputs.some(disagrees)) this.#forget();
  }

  add(set: InputSet): void {
    this.#sets.set(set.id, set);
  }

  get(id: string): InputSet | undefined {
    return this.#sets.get(id);
  }

  /** The set and its ancestors, up to one that is unknown or that `isDone`. */
  *chain(id: string, isDone: (id: string) => boolean = () => false): Generator<InputSet> {
    for (let set = this.#sets.get(id); set && !isDone(set.id); set = this.#sets.get(set.parent ?? '')) yield set;
  }

  /** Whether `holds` has an answer for this set in this epoch, and so knows all of its ancestors. */
  isJudged(id: string): boolean {
    return this.#verdicts.has(id);
  }

  /** False also when the set, or an ancestor of it, is unknown. */
  holds(id: string): boolean {
    const known = this.#verdicts.get(id);
    if (known !== undefined) return known;
    const unchecked = [...this.chain(id, (other) => this.#verdicts.has(other))].reverse();
    const base = unchecked[0]?.parent;
    let holds = base === null ? true : this.#verdicts.get(base ?? '');
    if (holds === undefined) return false;
    const start = performance.now();
    for (const set of unchecked) {
      holds &&= set.inputs.every((input) => this.inputHolds(input));
      this.#verdicts.set(set.id, holds);
    }
    this.#checkingMs += performance.now() - start;
    return holds;
  }

  inputHolds(input: Input): boolean {
    return this.look(input).state === input[2];
  }

  /** An input's state now, and where that was found. */
  look([kind, name, recorded, origin]: Input): { place: string; state: string } {
    if (origin === undefined) return { place: name, state: this.#stateOf(kind, name, recorded) };
    const exists = (path: string): boolean => this.#stateOf('type', path, ABSENT) !== ABSENT;
    const [required, ...others] = this.#root.placesOf(name, origin, exists);
    // The old checkout, where it still exists, has real paths of its own.
    const isRival = (state: string): boolean =>
      state !== ABSENT && state !== recorded && (kind !== 'real' || recorded === ABSENT);
    const place = others.find((other) => isRival(this.#stateOf(kind, other, ABSENT))) ?? required;
    return { place, state: this.#stateOf(kind, place, recorded) };
  }

  #stateOf(kind: Input[0], name: string, expected: string): string {
    const key = `${kind} ${name}`;
    let state = this.#states.get(key);
    if (state === undefined) {
      if (kind === 'env') state = secretState(name, this.#variable(name));
      else if (kind === 'env-names') state = envNamesState(this.env);
      else if (kind === 'fact') state = factState(name, this.#root);
      else state = this.#observer.observe(kind, this.#root.resolve(name), expected);
      this.#states.set(key, state);
    }
    return state;
  }

  #variable(name: string): string | undefined {
    const sameName = (other: string): boolean => other.toUpperCase() === name.toUpperCase();
    const key = process.platform === 'win32' ? (Object.keys(this.env).find(sameName) ?? name) : name;
    return Object.hasOwn(this.env, key) ? this.env[key] : undefined;
  }

  #forget(): void {
    this.#states.clear();
    this.#verdicts.clear();
    this.#env = undefined;
  }
}
