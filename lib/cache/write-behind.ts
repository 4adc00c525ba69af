import { clearTimeout, setTimeout } from 'node:timers';

const DELAY_MS = 2000;

const waiting = new Set<WriteBehind>();
let hooked = false;

/** Sees to it that put-off work is done, soon or as the process ends, without keeping the process alive for it. */
export class WriteBehind {
  readonly #flush: () => unknown;
  readonly #flushSync: () => void;
  #timer: NodeJS.Timeout | undefined;

  constructor(flush: () => unknown, flushSync: () => void) {
    this.#flush = flush;
    this.#flushSync = flushSync;
  }

  schedule(): void {
    if (this.#timer) return;
    waiting.add(this);
    this.#timer = setTimeout(() => this.#run(), DELAY_MS).unref();
    if (hooked) return;
    hooked = true;
    process.on('beforeExit', () => {
      for (const work of waiting) if (work.#timer) work.#run();
    });
    process.on('exit', () => {
      for (const work of waiting) work.#flushSync();
    });
  }

  done(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    waiting.delete(this);
  }

  #run(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#flush();
  }
}
