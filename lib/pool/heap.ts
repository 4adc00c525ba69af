import type { Call } from './call.js';

export type Ranked = Pick<Call, 'priority' | 'order' | 'heapIndex'> & { heap: unknown };

export function runsBefore(a: Ranked, b: Ranked): boolean {
  return a.priority === b.priority ? a.order < b.order : a.priority > b.priority;
}

/** The `heapIndex` of an item in the run is its place there, counted down from this. */
const IN_RUN = -1;

/**
 * A priority queue whose calls know their place in it, so that an aborted one leaves at once. Most calls come in the
 * order in which they will leave, and wait in a plain run. Only the others pay for the binary heap.
 */
export class CallHeap<Item extends Ranked = Call> {
  readonly #calls: Item[] = [];
  /** It has holes where calls have left, but none at `#runStart` or at its end. */
  #run: (Item | undefined)[] = [];
  #runStart = 0;
  /** How many places have been cut from the front of the run. */
  #runOffset = 0;
  size = 0;

  peek(): Item | undefined {
    const inRun = this.#run[this.#runStart];
    const inHeap = this.#calls[0];
    return inHeap && (!inRun || runsBefore(inHeap, inRun)) ? inHeap : inRun;
  }

  add(call: Item): void {
    call.heap = this;
    this.size++;
    const last = this.#run.at(-1);
    if (last && runsBefore(call, last)) this.#place(call, this.#calls.length);
    else call.heapIndex = IN_RUN - this.#runOffset - (this.#run.push(call) - 1);
  }

  remove(call: Item): void {
    call.heap = undefined;
    this.size--;
    if (call.heapIndex <= IN_RUN) return void this.#leaveRun(IN_RUN - call.heapIndex - this.#runOffset);
    const last = this.#calls.pop();
    if (last !== undefined && last !== call) this.#place(last, call.heapIndex);
  }

  takeAll(): Item[] {
    const calls = [...this.#run, ...this.#calls].filter((call) => call !== undefined);
    for (const call of calls) this.remove(call);
    return calls;
  }

  #leaveRun(place: number): void {
    const run = this.#run;
    run[place] = undefined;
    while (run.length > this.#runStart && run[run.length - 1] === undefined) run.pop();
    while (this.#runStart < run.length && run[this.#runStart] === undefined) this.#runStart++;
    if (this.#runStart * 2 < run.length) return;
    this.#run = run.slice(this.#runStart);
    this.#runOffset = this.#run.length === 0 ? 0 : this.#runOffset + this.#runStart;
    this.#runStart = 0;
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
