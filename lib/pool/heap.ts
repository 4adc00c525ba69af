import type { Call } from './call.js';

export type Ranked = Pick<Call, 'priority' | 'order' | 'heapIndex'> & { heap: unknown };

export function runsBefore(a: Ranked, b: Ranked): boolean {
  return a.priority === b.priority ? a.order < b.order : a.priority > b.priority;
}

/** A binary heap whose calls know their place in it, so that an aborted one leaves at once. */
export class CallHeap<Item extends Ranked = Call> {
  readonly #calls: Item[] = [];

  get size(): number {
    return this.#calls.length;
  }

  peek(): Item | undefined {
    return this.#calls[0];
  }

  add(call: Item): void {
    call.heap = this;
    this.#place(call, this.#calls.length);
  }

  remove(call: Item): void {
    const last = this.#calls.pop();
    if (last !== undefined && last !== call) this.#place(last, call.heapIndex);
    call.heap = undefined;
  }

  takeAll(): Item[] {
    const calls = this.#calls.splice(0);
    for (const call of calls) call.heap = undefined;
    return calls;
  }

  /** Fills the hole at `start`, moving the hole up or down to where `call` belongs. */
  #place(call: Item, start: number): void {
    const calls = this.#calls;
    let hole = start;
    while (hole > 0) {
      const parent = calls[(hole - 1) >> 1] as Item;
      if (!runsBefore(call, parent)) break;
      hole = this.#move(parent, hole);
    }
    for (let left = hole * 2 + 1; left < calls.length; left = hole * 2 + 1) {
      let child = calls[left] as Item;
      const right = left + 1 < calls.length ? (calls[left + 1] as Item) : child;
      if (runsBefore(right, child)) child = right;
      if (!runsBefore(child, call)) break;
      hole = this.#move(child, hole);
    }
    this.#move(call, hole);
  }

  #move(call: Item, to: number): number {
    const from = call.heapIndex;
    this.#calls[to] = call;
    call.heapIndex = to;
    return from;
  }
}
