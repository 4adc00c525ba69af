/** A worker is handed about this much work ahead, so that it never waits for the parent. */
const WORK_AHEAD_MS = 16;
const MAX_CALLS_AHEAD = 512;
/** One slow call must not switch batching off for long, so its weight in the average is capped. */
const MAX_SAMPLE_MS = 100;
/** A call this quick is mostly its round trip, and each that is sent alone wastes one. The average follows these faster. */
const TINY_MS = 0.5;

/** How long calls have been taking, and so how many are worth sending ahead. */
export class Pace {
  #averageMs = Infinity;

  get callsAhead(): number {
    return Math.min(Math.floor(WORK_AHEAD_MS / this.#averageMs), MAX_CALLS_AHEAD);
  }

  add(ms: number): void {
    const sample = Math.min(ms, MAX_SAMPLE_MS);
    const weight = sample < TINY_MS ? 0.5 : 0.125;
    this.#averageMs = this.#averageMs === Infinity ? sample : this.#averageMs + (sample - this.#averageMs) * weight;
  }
}
