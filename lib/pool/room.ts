import { setImmediate } from 'node:timers';

interface Waiter {
  resolve(): void;
  next?: Waiter;
}

/**
 * The callers of `waitForRoom`, first come first served. Each one that is woken has a place set aside until the event
 * loop turns, since otherwise all of them would be woken for the same free place.
 */
export class WaitingRoom {
  readonly #freePlaces: () => number;
  #first: Waiter | undefined;
  #last: Waiter | undefined;
  #setAside = 0;
  #expiry: NodeJS.Immediate | undefined;

  constructor(freePlaces: () => number) {
    this.#freePlaces = freePlaces;
  }

  wait(): Promise<void> {
    return new Promise((resolve) => {
      const waiter = { resolve };
      if (this.#last) this.#last.next = waiter;
      else this.#first = waiter;
      this.#last = waiter;
      this.admit();
    });
  }

  /** A call has taken its place. */
  claim(): void {
    if (this.#setAside > 0) this.#setAside--;
  }

  admit(): void {
    while (this.#first && this.#freePlaces() > this.#setAside) {
      this.#first.resolve();
      this.#first = this.#first.next;
      if (this.#first === undefined) this.#last = undefined;
      this.#setAside++;
      this.#expiry ??= setImmediate(() => {
        this.#expiry = undefined;
        this.#setAside = 0;
        this.admit();
      });
    }
  }
}
