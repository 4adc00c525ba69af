import type { TransferListItem } from 'node:worker_threads';
import type { CallHeap } from './heap.js';

export interface RunOptions {
  /** Rejects the call with the signal's reason. If the call is running, its worker is replaced. */
  signal?: AbortSignal | undefined;
  /** Higher runs first. The default is 0. */
  priority?: number | undefined;
  /** Milliseconds of running time, in place of the pool's `timeout`. */
  timeout?: number | undefined;
  /** Objects in the arguments to move to a thread without copying. */
  transfer?: readonly TransferListItem[] | undefined;
  /** Gets each value that the running call passes to `messageParent`. */
  onMessage?: ((message: unknown) => void) | undefined;
}

/** One call, from `run` until it settles. */
export interface Call {
  readonly method: string;
  readonly args: readonly unknown[];
  readonly options: RunOptions;
  readonly priority: number;
  /** Rises with each call, to keep equal priorities in order. */
  readonly order: number;
  readonly key: unknown;
  /** The one seat that may run it, for a broadcast. */
  readonly seat: number | undefined;
  readonly resolve: (value: unknown) => void;
  readonly reject: (error: unknown) => void;
  stopWatching: (() => void) | undefined;
  settled: boolean;
  crashes: number;
  /** Its key was bound to a seat for its sake, and no call with that key has started there yet. */
  bindsKey: boolean;
  /** A worker could not read a batch that it was in. */
  suspect: boolean;
  /** Set while it is with a worker: its number and its batch's, and the time after which it will not start there. */
  number: number;
  batch: number;
  deadline: number;
  /** Set while it waits. */
  heap: CallHeap | undefined;
  heapIndex: number;
}

/** A call that was sent cannot be withdrawn and moved memory cannot be sent again, so these wait for an idle worker. */
export function travelsAlone({ options, suspect }: Call): boolean {
  return options.signal !== undefined || options.transfer !== undefined || suspect;
}

/** A rough size in bytes, from the strings and buffers near the top of its arguments. */
export function weigh({ args }: Call): number {
  try {
    return sizeOf(args, 4);
  } catch {
    // A getter threw. It will again when the call is sent, which reports it.
    return Infinity;
  }
}

function sizeOf(value: unknown, depth: number): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null) return 8;
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return value.byteLength;
  if (depth <= 0) return 64;
  if (Array.isArray(value) && value.length > 16) return value.length * sizeOf(value[0], depth - 1);
  let weight = 0;
  for (const member of Array.isArray(value) ? value : Object.values(value)) weight += sizeOf(member, depth - 1);
  return weight;
}
