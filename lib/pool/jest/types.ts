import type { ForkOptions } from 'node:child_process';
import type { ResourceLimits } from 'node:worker_threads';
import type { Worker } from './worker.js';

/** The options of jest-worker's `Worker`. */
export interface WorkerFarmOptions {
  /** Calls with the same key run on the same worker. A null key runs anywhere. */
  computeWorkerKey?: ((method: string, ...args: unknown[]) => string | null) | undefined;
  enableWorkerThreads?: boolean | undefined;
  /** The exports to make methods of. Without this, the parent loads the module to find them. */
  exposedMethods?: readonly string[] | undefined;
  forkOptions?: ForkOptions | undefined;
  /** A worker is replaced after a call that leaves more heap in use: in bytes, or up to 1 as a share of all memory. */
  idleMemoryLimit?: number | undefined;
  /** How often a call is tried again after its worker dies. The default is 3. */
  maxRetries?: number | undefined;
  numWorkers?: number | undefined;
  /** Heap limits for threads. */
  resourceLimits?: ResourceLimits | undefined;
  /** Arguments for the worker module's `setup` export. */
  setupArgs?: readonly unknown[] | undefined;
  taskQueue?: TaskQueue | undefined;
  /** Milliseconds that `end()` waits before it kills the workers. The default is 500. */
  workerGracefulExitTimeout?: number | undefined;
  workerSchedulingPolicy?: 'round-robin' | 'in-order' | undefined;
}

/** A call, as a `TaskQueue` sees it. */
export interface Task {
  request: [type: 1, isProcessed: boolean, method: string, args: unknown[]];
  onStart(worker: { getWorkerId(): number }): void;
  onEnd(error: Error | null, result: unknown): void;
  onCustomMessage(message: unknown): void;
}

/** Decides the order of the calls that wait. Worker ids start at 0 here. */
export interface TaskQueue {
  /** A task that comes with a `workerId` is for that worker alone. */
  enqueue(task: Task, workerId?: number): void;
  dequeue(workerId: number): Task | null;
}

export interface PromiseWithCustomMessage<Result> extends Promise<Result> {
  /** Listens to what the call passes to `messageParent`. Returns a function that stops listening. */
  UNSTABLE_onCustomMessage?: (listener: (message: unknown) => void) => () => void;
}

type Reserved = 'end' | 'getStderr' | 'getStdout' | 'setup' | 'teardown';
type AnyFunction = (...args: never[]) => unknown;
type Remote<Export> = Export extends (...args: infer Args) => infer Result
  ? (...args: Args) => Promise<Awaited<Result>>
  : never;

/** A `Worker` with the functions of its module as methods. */
export type JestWorkerFarm<Module> = Worker & {
  [Name in keyof Module as Module[Name] extends AnyFunction ? Exclude<Name, Reserved> : never]: Remote<Module[Name]>;
};
