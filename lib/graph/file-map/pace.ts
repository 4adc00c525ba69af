const TURN_MS = 10;

/** Synchronous file calls are several times cheaper than those of the thread pool. This keeps them from hogging. */
export class Pace {
  #since = Date.now();

  get isDue(): boolean {
    return Math.abs(Date.now() - this.#since) >= TURN_MS;
  }

  async rest(): Promise<void> {
    await new Promise(setImmediate);
    this.#since = Date.now();
  }
}
