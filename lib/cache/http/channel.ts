import { setTimeout as sleep } from 'node:timers/promises';
import { deflate, toBytes } from './body.js';
import { Breaker } from './breaker.js';
import { Client } from './client.js';
import { HttpError, NetworkError } from './errors.js';
import type { Settings } from './options.js';

const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 30_000;

/** The reads or the writes of a store: they take turns, pass a breaker, and are retried. */
export class Channel {
  readonly #settings: Settings;
  readonly #client: Client;
  readonly #breaker = new Breaker();
  /** Calls wait here and not in the agent, so that their time starts only with their turn. */
  readonly #waiting: (() => void)[] = [];
  #running = 0;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#client = new Client(settings);
  }

  get outage(): unknown {
    return this.#breaker.outage;
  }

  get(id: string): Promise<unknown> {
    return this.#call(id);
  }

  put(id: string, value: unknown): Promise<unknown> {
    return this.#call(id, toBytes(value, this.#settings));
  }

  async #call(id: string, bytes?: Buffer): Promise<unknown> {
    await new Promise<void>((resolve) => {
      this.#waiting.push(resolve);
      this.#admit();
    });
    try {
      return await this.#breaker.guard(async (signal) => this.#retry(id, bytes && (await deflate(bytes)), signal));
    } finally {
      this.#running--;
      this.#admit();
    }
  }

  #admit(): void {
    const limit = this.#breaker.isOnTrial ? 1 : this.#settings.maxSockets;
    while (this.#running < limit && this.#waiting.length > 0) {
      this.#running++;
      this.#waiting.shift()?.();
    }
  }

  async #retry(id: string, body: Buffer | undefined, signal: AbortSignal): Promise<unknown> {
    const { timeout, deadline, maxAttempts } = this.#settings;
    const end = performance.now() + deadline;
    for (let attempt = 1, left = deadline; ; attempt++) {
      try {
        return await this.#client.send(id, body, Math.min(timeout, left), signal);
      } catch (error) {
        const delay = Math.random() * Math.min(FIRST_DELAY_MS * 2 ** (attempt - 1), MAX_DELAY_MS);
        left = Math.floor(end - performance.now() - delay);
        if (attempt >= maxAttempts || left <= 0 || !this.#isRetried(error)) throw error;
        await sleep(delay, undefined, { signal });
      }
    }
  }

  #isRetried(error: unknown): boolean {
    if (error instanceof HttpError) return this.#settings.retryStatuses.has(error.status);
    return error instanceof NetworkError && this.#settings.retryNetworkErrors;
  }
}
