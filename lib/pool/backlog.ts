import type { Call } from './call.js';
import { CallHeap, runsBefore } from './heap.js';

/** Keys are forgotten a generation at a time: this many recent ones are always known, and never twice as many. */
const KEYS_PER_GENERATION = 32_768;

/**
 * The calls that wait, and the seat that each key belongs to. A seat is a worker's place in the pool: it outlives
 * the worker, so a replacement inherits the keys.
 */
export class Backlog {
  readonly #shared = new CallHeap();
  readonly #bound: CallHeap[];
  #keys = new Map<unknown, number>();
  #olderKeys = new Map<unknown, number>();
  #size = 0;

  constructor(seats: number) {
    this.#bound = Array.from({ length: seats }, () => new CallHeap());
  }

  get size(): number {
    return this.#size;
  }

  /** How many calls any seat may take. */
  get sharedSize(): number {
    return this.#shared.size;
  }

  /** How many calls only this seat may take. */
  boundSize(seat: number): number {
    return this.#heapOf(seat).size;
  }

  add(call: Call): void {
    this.#heapOf(this.#seatOf(call)).add(call);
    this.#size++;
  }

  /** Takes back calls that were sent to `seat` but not started. A key that never ran there is free again. */
  restore(calls: readonly Call[], seat: number): void {
    const freeing = calls.filter((call) => call.bindsKey);
    for (const call of freeing) {
      call.bindsKey = false;
      this.#keys.delete(call.key);
      this.#olderKeys.delete(call.key);
    }
    for (const call of freeing.length > 0 ? [...calls, ...this.takeBound(seat)] : calls) this.add(call);
  }

  /** The call that this seat should run next. */
  peek(seat: number): Call | undefined {
    for (let call = this.#shared.peek(); call !== undefined; call = this.#shared.peek()) {
      // Its key may have found a seat while it waited.
      if (this.#seatOf(call) === undefined) break;
      this.remove(call);
      this.add(call);
    }
    const bound = this.#heapOf(seat).peek();
    const shared = this.#shared.peek();
    return bound && (!shared || runsBefore(bound, shared)) ? bound : shared;
  }

  take(call: Call, seat: number): void {
    call.bindsKey = call.key !== undefined && call.heap === this.#shared;
    this.remove(call);
    if (call.key === undefined) return;
    this.#keys.set(call.key, seat);
    if (this.#keys.size >= KEYS_PER_GENERATION) {
      this.#olderKeys = this.#keys;
      this.#keys = new Map();
    }
  }

  remove(call: Call): void {
    if (call.heap === undefined) return;
    call.heap.remove(call);
    this.#size--;
  }

  takeBound(seat: number | undefined): Call[] {
    const calls = this.#heapOf(seat).takeAll();
    this.#size -= calls.length;
    return calls;
  }

  takeAll(): Call[] {
    return [undefined, ...this.#bound.keys()].flatMap((seat) => this.takeBound(seat));
  }

  #seatOf({ seat, key }: Call): number | undefined {
    return seat ?? (key === undefined ? undefined : (this.#keys.get(key) ?? this.#olderKeys.get(key)));
  }

  #heapOf(seat: number | undefined): CallHeap {
    return seat === undefined ? this.#shared : (this.#bound[seat] as CallHeap);
  }
}
