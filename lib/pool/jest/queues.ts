import { CallHeap, type Ranked, runsBefore } from '../heap.js';
import type { Task, TaskQueue } from './types.js';

type Entry = Ranked & { task: Task };

/** Runs the calls with the lowest number first, and those with equal numbers in the order that they were made. */
export class PriorityQueue implements TaskQueue {
  readonly #computePriority: (method: string, ...args: unknown[]) => number;
  readonly #shared = new CallHeap<Entry>();
  readonly #bound: CallHeap<Entry>[] = [];
  #order = 0;

  constructor(computePriority: (method: string, ...args: unknown[]) => number) {
    this.#computePriority = computePriority;
  }

  enqueue(task: Task, workerId?: number): void {
    const priority = -this.#computePriority(task.request[2], ...task.request[3]);
    this.#heapOf(workerId).add({ task, priority, order: this.#order++, heap: undefined, heapIndex: 0 });
  }

  dequeue(workerId: number): Task | null {
    const bound = this.#heapOf(workerId).peek();
    const shared = this.#shared.peek();
    const next = bound && (!shared || runsBefore(bound, shared)) ? bound : shared;
    if (next === undefined) return null;
    this.#heapOf(next === bound ? workerId : undefined).remove(next);
    return next.task;
  }

  #heapOf(workerId: number | undefined): CallHeap<Entry> {
    if (typeof workerId !== 'number') return this.#shared;
    this.#bound[workerId] ??= new CallHeap();
    return this.#bound[workerId];
  }
}

/** Runs calls in the order that they were made. */
export class FifoQueue extends PriorityQueue {
  constructor() {
    super(() => 0);
  }
}
