import { watchSignal } from '../pool/signals.js';
import { runAsync, type Steps } from '../steps.js';

interface Flight<Outcome> {
  outcome: Promise<Outcome>;
  /** Present if the first caller can abort. The work is stopped only when every caller has. */
  controller: AbortController | undefined;
  callers: number;
}

/** Work in flight, by key, so that those who ask for the same thing share one run. */
export class Flights<Outcome> {
  readonly #flights = new Map<string, Flight<Outcome>>();
  readonly #outcomes = new Set<Promise<Outcome>>();

  has(key: string): boolean {
    return this.#flights.has(key);
  }

  /** Work that needs no waiting is done on the spot, and is never in flight. */
  join(
    key: string,
    signal: AbortSignal | undefined,
    start: (signal?: AbortSignal) => Steps<Outcome>,
  ): Outcome | Promise<Outcome> {
    const flight = this.#flights.get(key);
    if (flight) return this.#board(key, flight, signal);
    const controller = signal && new AbortController();
    const steps = start(controller?.signal);
    const step = steps.next();
    return step.done ? step.value : this.#board(key, this.#takeOff(key, runAsync(steps, step), controller), signal);
  }

  /** Work goes on for a moment after all of its callers have aborted. */
  async landed(): Promise<void> {
    await Promise.allSettled(this.#outcomes);
  }

  #board(key: string, flight: Flight<Outcome>, signal: AbortSignal | undefined): Promise<Outcome> {
    flight.callers++;
    if (signal === undefined) return flight.outcome;
    return new Promise((resolve, reject) => {
      const stopWatching = watchSignal(signal, () => {
        stopWatching();
        reject(signal.reason);
        if (--flight.callers > 0) return;
        this.#land(key, flight);
        flight.controller?.abort(signal.reason);
      });
      flight.outcome.then(resolve, reject).finally(stopWatching);
    });
  }

  #takeOff(key: string, outcome: Promise<Outcome>, controller: AbortController | undefined): Flight<Outcome> {
    const flight = { outcome, controller, callers: 0 };
    const land = (): void => {
      this.#outcomes.delete(outcome);
      this.#land(key, flight);
    };
    this.#flights.set(key, flight);
    this.#outcomes.add(outcome);
    outcome.then(land, land);
    return flight;
  }

  #land(key: string, flight: Flight<Outcome>): void {
    if (this.#flights.get(key) === flight) this.#flights.delete(key);
  }
}
