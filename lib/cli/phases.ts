/** Divides the life of the process among named phases, so that their times add up to the whole. */
export class Phases<Name extends string> {
  readonly #times: Record<Name, number>;
  #current: Name;
  #since = 0;
  readonly #entered: { name: Name; at: number }[];

  /** The first phase began with the process. */
  constructor(names: readonly [Name, ...Name[]]) {
    this.#times = Object.fromEntries(names.map((name) => [name, 0])) as Record<Name, number>;
    this.#current = names[0];
    this.#entered = [{ name: names[0], at: 0 }];
  }

  enter(name: Name): void {
    this.#switchTo(name);
    if (this.#entered.at(-1)?.name !== name) this.#entered.push({ name, at: this.#since });
  }

  /** Counts synchronous work towards another phase than the one that it interrupts. */
  during<Result>(name: Name, work: () => Result): Result {
    const interrupted = this.#current;
    this.#switchTo(name);
    try {
      return work();
    } finally {
      this.#switchTo(interrupted);
    }
  }

  /** Whole milliseconds. */
  read(): Record<Name, number> {
    this.enter(this.#current);
    const times = Object.entries<number>(this.#times).map(([name, time]) => [name, Math.round(time)]);
    return Object.fromEntries(times);
  }

  /** When each phase began and ended, without the interruptions. */
  spans(): [name: Name, span: [number, number]][] {
    return this.#entered.map(({ name, at }, index) => [name, [at, this.#entered[index + 1]?.at ?? performance.now()]]);
  }

  #switchTo(name: Name): void {
    const now = performance.now();
    this.#times[this.#current] += now - this.#since;
    this.#current = name;
    this.#since = now;
  }
}
