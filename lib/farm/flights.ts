import { watchSignal } from '../pool/signals.js';

interface Flight<Outcome> {
  outcome: Promise<Outcome>;
  /** Present if the first caller can abort. The work is stopped only when every caller has. */
  controller: AbortController | undefined;
  callers: number;
}

/** Work in flight, by key, so that those who ask for the same thing share one run. */
export class Flights<Outcome> {
  readonly #flights = new Map<string, Flight<Outcome>>();

  has(key: string): boolean {
    return this.#flights.has(key);
  }

  join(
    key: string,
    signal: AbortSignal | undefined,
    start: (signal?: AbortSignal) => Promise<Outcome>,
  ): Promise<Outcome> {
    const flight = this.#flights.get(key) ?? this.#start(key, signal && new AbortController(), start);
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

  #start(
    key: string,
    controller: AbortController | undefined,
    start: (signal?: AbortSignal) => Promise<Outcome>,
  ): Flight<Outcome> {
    const flight = { outcome: start(controller?.signal), controller, callers: 0 };
    const land = (): void => this.#land(key, flight);
    this.#flights.set(key, flight);
    flight.outcome.then(land, land);
    return flight;
  }

  #land(key: string, flight: Flight<Outcome>): void {
    if (this.#flights.get(key) === flight) this.#flights.delete(key);
  }
}
