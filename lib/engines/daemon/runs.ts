import type { Response } from '../../inputs/exchange.js';

const MAX_BYTES = 64 * 1024 * 1024;
/** About what a run takes besides its output. */
const RUN_BYTES = 1024;

interface Run {
  response: Promise<Response>;
  controller: AbortController;
  waiting: number;
  askers: WeakSet<object>;
}

/**
 * Jobs that are running or have just finished, so that builds side by side share one run even when one of them is
 * behind. A client checks an answer's inputs for itself, and asks again if they no longer hold.
 */
export class Runs {
  readonly #runs = new Map<string, Run>();
  /** The finished ones' sizes, oldest first. */
  readonly #sizes = new Map<string, number>();
  #bytes = 0;

  /** Whoever asks for the same job twice gets a new run. A run is aborted once all who wait for it have aborted. */
  join(
    key: string,
    asker: object,
    signal: AbortSignal,
    start: (signal: AbortSignal) => Promise<Response>,
  ): Promise<Response> {
    const known = this.#runs.get(key);
    const run = known && !known.askers.has(asker) ? known : this.#start(key, start);
    run.askers.add(asker);
    run.waiting++;
    return new Promise((resolve, reject) => {
      signal.addEventListener('abort', () => {
        reject(signal.reason);
        if (--run.waiting > 0) return;
        if (this.#runs.get(key) === run) this.#remove(key);
        run.controller.abort();
      });
      run.response.then(resolve, reject);
    });
  }

  /** How many unfinished runs are older than all that this asker waits for. */
  countAhead(asker: object): number {
    const unfinished = [...this.#runs].filter(([key]) => !this.#sizes.has(key));
    return Math.max(
      0,
      unfinished.findIndex(([, run]) => run.askers.has(asker)),
    );
  }

  forgetFinished(): void {
    for (const key of this.#sizes.keys()) this.#remove(key);
  }

  #start(key: string, start: (signal: AbortSignal) => Promise<Response>): Run {
    const controller = new AbortController();
    const run: Run = { response: start(controller.signal), controller, waiting: 0, askers: new WeakSet() };
    const finish = (response?: Response): void => {
      if (this.#runs.get(key) !== run) return;
      if (response?.cacheable && response.output) this.#keep(key, response);
      else this.#remove(key);
    };
    this.#remove(key);
    this.#runs.set(key, run);
    run.response.then(finish, () => finish());
    return run;
  }

  #keep(key: string, { output, printed = [] }: Response): void {
    const size = printed.reduce((sum, [, chunk]) => sum + chunk.length, RUN_BYTES + (output?.length ?? 0));
    this.#sizes.set(key, size);
    this.#bytes += size;
    for (const oldest of this.#sizes.keys()) {
      if (this.#bytes <= MAX_BYTES) break;
      this.#remove(oldest);
    }
  }

  #remove(key: string): void {
    this.#bytes -= this.#sizes.get(key) ?? 0;
    this.#sizes.delete(key);
    this.#runs.delete(key);
  }
}
