import type { Thrown } from './thrown.js';

export interface WorkerStart {
  /** The absolute path or URL of the worker module. */
  module: string;
  setupArgs: readonly unknown[];
  maxJobs: number;
  maxMemory: number;
  /** Results pass through JSON, which drops what it cannot hold, where they would otherwise be refused. */
  json: boolean;
  /** Errors, values that cannot be sent and memory are treated as jest-worker treats them. */
  jestRules: boolean;
}

export type Invocation = readonly [method: string, args: readonly unknown[]];

/** Stands in for a message that was sent but could not be read: V8 can write deeper nesting than it can read. */
export type Unreadable = readonly [type: 'unreadable', cause: unknown];

export type ToWorker =
  | Unreadable
  | readonly [type: 'start', start: WorkerStart]
  // Calls are numbered from `first`. None may start after `deadline`, except the first of a batch that `leads`.
  | readonly [type: 'calls', first: number, leads: boolean, deadline: number, calls: readonly Invocation[]]
  | readonly [type: 'end', teardownArgs: readonly unknown[]];

/** A worker answers calls in the order that it got them. */
export type FromWorker =
  | Unreadable
  | readonly [type: 'ready']
  | readonly [type: 'failed', error: Thrown]
  | readonly [type: 'result', value: unknown, call: number]
  | readonly [type: 'threw', error: Thrown, call: number]
  // Encoded apart, so that an unreadable message is never taken for an unreadable answer.
  | readonly [type: 'message', frame: Buffer]
  // It did not start call number `first`, and drops all that follow until a batch that leads.
  | readonly [type: 'returned', first: number]
  // The same, for a batch that it could not read. Batches are numbered from 0.
  | readonly [type: 'refused', batch: number, cause: Thrown]
  // It has passed its job or memory limit.
  | readonly [type: 'spent']
  | readonly [type: 'output', stream: OutputName, chunk: Uint8Array]
  | readonly [type: 'ended', error?: Thrown];

/** A method that every worker has, and that does nothing. */
export const PING = '(warm-up)';

export type OutputName = 'stdout' | 'stderr';

/** A worker process reads and writes frames on its own pair of pipes, out of user code's way. */
export const CALLS_FD = 3;
export const ANSWERS_FD = 4;

/** Where a worker keeps the function behind `messageParent`, so that any copy of this package finds it. */
export const MESSAGE_PARENT: unique symbol = Symbol.for('transform-farm.messageParent');

/** jest-worker's own `messageParent` posts `[3, message]`. */
export const JEST_CUSTOM_MESSAGE = 3;

// Held from the start, because user code may install fake timers.
const { hrtime } = process;

/** Milliseconds on the monotonic clock that all processes of a machine share. */
export function now(): number {
  const time = hrtime();
  return time[0] * 1e3 + time[1] / 1e6;
}
