import { setMaxListeners } from 'node:events';
import { NetworkError } from './errors.js';

const FAILURES_IN_A_ROW = 10;
const TIMEOUTS_IN_A_MINUTE = 3;
const MINUTE_MS = 60_000;
const LEAST_REST_MS = 1000;
/** A rest is this many times as long as the failure took, which bounds the share of time that trials can waste. */
const REST_FACTOR = 10;

/** Decides when a failing server is left alone, and when it is tried again. */
export class Breaker {
  #controller = newController();
  #failures = 0;
  #timeouts: number[] = [];
  #lastSuccess = -Infinity;
  #rest: { ms: number; until: number; cause: unknown } | undefined;

  /** While the server is left alone, the error that led to it. */
  get outage(): unknown {
    return this.#rest && performance.now() < this.#rest.until ? this.#rest.cause : undefined;
  }

  /** Nothing has succeeded since the breaker opened. */
  get isOnTrial(): boolean {
    return this.#rest !== undefined;
  }

  /** Calls `work` with a signal that aborts if the breaker opens meanwhile. Rejects at once during an outage. */
  async guard<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    const { outage } = this;
    if (outage) throw outage;
    const { signal } = this.#controller;
    const start = performance.now();
    try {
      const result = await work(signal);
      if (signal.aborted) return result;
      this.#failures = 0;
      this.#lastSuccess = performance.now();
      this.#rest = undefined;
      return result;
    } catch (error) {
      if (signal.aborted) throw signal.reason;
      if (this.#countFailure(error, start)) this.#open(error, start);
      throw error;
    }
  }

  /** Whether it is one too many. */
  #countFailure(error: unknown, start: number): boolean {
    if (++this.#failures >= FAILURES_IN_A_ROW || this.isOnTrial) return true;
    if (!(error instanceof NetworkError && error.reason === 'ETIMEDOUT')) return false;
    const now = performance.now();
    this.#timeouts = [...this.#timeouts.filter((time) => time > now - MINUTE_MS), now];
    return this.#lastSuccess < start || this.#timeouts.length >= TIMEOUTS_IN_A_MINUTE;
  }

  #open(cause: unknown, start: number): void {
    const now = performance.now();
    const ms = Math.min(Math.max(LEAST_REST_MS, REST_FACTOR * (now - start), 2 * (this.#rest?.ms ?? 0)), MINUTE_MS);
    this.#rest = { ms, until: now + ms, cause };
    this.#timeouts = [];
    this.#controller.abort(cause);
    this.#controller = newController();
  }
}

function newController(): AbortController {
  const controller = new AbortController();
  setMaxListeners(0, controller.signal);
  return controller;
}
