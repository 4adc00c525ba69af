import { clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { now } from './protocol.js';

const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * One timer for a deadline that moves with every call. It is only ever set earlier, which is rare, so it can ring
 * early: the listener checks what is due and sets it again. It does not keep the process alive.
 */
export class Alarm {
  readonly #listener: (time: number) => void;
  #timer: NodeJS.Timeout | undefined;
  #due = Infinity;

  /** Whatever reached this process's pipes before `time` has been read when the listener gets it. */
  constructor(listener: (time: number) => void) {
    this.#listener = listener;
  }

  ringBy(due: number): void {
    if (due >= this.#due) return;
    clearTimeout(this.#timer);
    this.#due = due;
    this.#timer = setTimeout(() => this.#ring(), Math.min(Math.max(Math.ceil(due - now()), 1), MAX_TIMER_MS)).unref();
  }

  /** It never rings again. */
  cancel(): void {
    clearTimeout(this.#timer);
    this.#due = -Infinity;
  }

  #ring(): void {
    const time = now();
    // Timers run before the event loop reads, and a parent that was busy has answers waiting.
    setImmediate(() => {
      if (this.#due === -Infinity) return;
      this.#due = Infinity;
      this.#listener(time);
    });
  }
}
