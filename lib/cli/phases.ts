/** Divides the life of the process among named phases, so that their times add up to the whole. */
export class Phases<Name extends string> {
  readonly #times: Record<Name, number>;
  #current: Name;
  #since = 0;

  /** The first phase began with the process. */
  constructor(names: readonly [Name, ...Name[]]) {
    this.#times = Object.fromEntries(names.map((name) => [name, 0])) as Record<Name, number>;
    this.#current = names[0];
  }

  enter(name: Name): void {
    const now = performance.now();
    this.#times[this.#current] += now - this.#since;
    this.#current = name;
    this.#since = now;
  }

  /** Counts synchronous work towards another phase than the one that it interrupts. */
  during<Result>(name: Name, work: () => Result): Result {
    const interrupted = this.#current;
    this.enter(name);
    try {
      return work();
    } finally {
      this.enter(interrupted);
    }
  }

  /** Whole milliseconds. */
  read(): Record<Name, number> {
    this.enter(this.#current);
    const times = Object.entries<number>(this.#times).map(([name, time]) => [name, Math.round(time)]);
    return Object.fromEntries(times);
  }
}
