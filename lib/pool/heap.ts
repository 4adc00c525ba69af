import type { Call } from './call.js';

export function runsBefore(a: Call, b: Call): boolean {
  return a.priority === b.priority ? a.order < b.order : a.priority > b.priority;
}

/** A binary heap whose calls know their place in it, so that an aborted one leaves at once. */
export class CallHeap {
  readonly #calls: Call[] = [];

  get size(): number {
    return this.#calls.length;
  }

  peek(): Call | undefined {
    return this.#calls[0];
  }

  add(call: Call): void {
    call.heap = this;
    this.#place(call, this.#calls.length);
  }

  remove(call: Call): void {
    const last = this.#calls.pop();
    if (last !== undefined && last !== call) this.#place(last, call.heapIndex);
    call.heap = undefined;
  }

  takeAll(): Call[] {
    const calls = this.#calls.splice(0);
    for (const call of calls) call.heap = undefined;
    return calls;
  }

  /** Fills the hole at `start`, moving the hole up or down to where `call` belongs. */
  #place(call: Call, start: number): void {
    const calls = this.#calls;
    let hole = start;
    while (hole > 0) {
      const parent = calls[(hole - 1) >> 1] as Call;
      if (!runsBefore(call, parent)) break;
      hole = this.#move(parent, hole);
    }
    for (let left = hole * 2 + 1; left < calls.length; left = hole * 2 + 1) {
      let child = calls[left] as Call;
      const right = left + 1 < calls.length ? (calls[left + 1] as Call) : child;
      if (runsBefore(right, child)) child = right;
      if (!runsBefore(child, call)) break;
      hole = this.#move(child, hole);
    }
    this.#move(call, hole);
  }

  #move(call: Call, to: number): number {
    const from = call.heapIndex;
    this.#calls[to] = call;
    call.heapIndex = to;
    return from;
  }
}
