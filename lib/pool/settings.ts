import type { ForkOptions } from 'node:child_process';
import type { ResourceLimits } from 'node:worker_threads';
import * as is from '../options.js';
import { defaultWorkerCount } from './cpus.js';

export type Runtime = 'process' | 'thread' | 'inline';

export interface PoolOptions {
  /** The most workers to run at once. The default follows the CPUs that this process may use. */
  workers?: number | undefined;
  runtime?: Runtime | undefined;
  /** Calls with the same key run on the same worker. A null key runs anywhere. */
  computeWorkerKey?(method: string, ...args: unknown[]): string | number | null | undefined;
  /** How often a call is tried again after its worker dies. The default is 3. */
  maxRetries?: number | undefined;
  /** Milliseconds that one call may run. Time spent queued or starting a worker does not count. */
  timeout?: number | undefined;
  /** Milliseconds that a worker may take to load and set up, and again to tear down. The default is 60,000. */
  startTimeout?: number | undefined;
  /** Milliseconds that a worker has to exit by itself after its teardown. The default is 500. */
  exitTimeout?: number | undefined;
  /** Milliseconds without work after which a worker is stopped. */
  idleTimeout?: number | undefined;
  /** How many workers `idleTimeout` leaves running. The default is 0. */
  minWorkers?: number | undefined;
  /** A worker is replaced after this many calls. */
  maxJobsPerWorker?: number | undefined;
  /** A worker is replaced, between calls, once it holds this many bytes. */
  maxWorkerMemory?: number | undefined;
  /** The most calls that may wait for a worker. More are refused; see `waitForRoom`. */
  maxQueue?: number | undefined;
  /** Arguments for the worker module's `setup` export. */
  setupArgs?: readonly unknown[] | undefined;
  /** Arguments for the worker module's `teardown` export. */
  teardownArgs?: readonly unknown[] | undefined;
  /** Node flags for workers, after those that they inherit. */
  execArgv?: readonly string[] | undefined;
  /** Variables for workers, on top of those that they inherit. `undefined` removes one. */
  env?: Readonly<Record<string, string | undefined>> | undefined;
  /** Heap limits for threads. */
  resourceLimits?: ResourceLimits | undefined;
}

export const poolRules: is.Rules<PoolOptions> = {
  workers: ['a whole number from 1 to 1024', (value) => is.aWholeNumber(1)[1](value) && (value as number) <= 1024],
  runtime: is.oneOf('process', 'thread', 'inline'),
  computeWorkerKey: is.aFunction,
  maxRetries: is.aLimit(0),
  timeout: is.aPositive,
  startTimeout: is.aPositive,
  exitTimeout: is.aLimit(0),
  idleTimeout: is.aPositive,
  minWorkers: is.aWholeNumber(0),
  maxJobsPerWorker: is.aLimit(1),
  maxWorkerMemory: is.aPositive,
  maxQueue: is.aLimit(0),
  setupArgs: is.anArray,
  teardownArgs: is.anArray,
  execArgv: is.listOf(is.aString),
  env: is.anObject,
  resourceLimits: is.anObject,
};

type Filled<Options> = { [Name in keyof Options]-?: Exclude<Options[Name], undefined> };

/** The options with their defaults, and what only the package's own users of the pool may set. */
export interface Settings extends Filled<PoolOptions> {
  module: string;
  /** Names a call in errors. */
  describe(method: string, args: readonly unknown[]): string;
  /** The variables that the worker in a seat starts from, before `env`. */
  baseEnv(seat: number): NodeJS.ProcessEnv;
  /** The flags that workers start from, before `execArgv`. */
  baseExecArgv: readonly string[];
  forkOptions: Pick<ForkOptions, 'cwd' | 'execPath' | 'uid' | 'gid' | 'detached'>;
  json: boolean;
  jestRules: boolean;
  /** Idle workers take turns, in place of the first one taking all that it can. */
  rotate: boolean;
}

export function resolveSettings(module: string, options: PoolOptions | Partial<Settings>): Settings {
  const given: Partial<Settings> = Object.fromEntries(Object.entries(options).filter(([, set]) => set !== undefined));
  return {
    module,
    runtime: 'process',
    computeWorkerKey: () => null,
    maxRetries: 3,
    timeout: Infinity,
    startTimeout: 60_000,
    exitTimeout: 500,
    idleTimeout: Infinity,
    minWorkers: 0,
    maxJobsPerWorker: Infinity,
    maxWorkerMemory: Infinity,
    maxQueue: Infinity,
    setupArgs: [],
    teardownArgs: [],
    execArgv: [],
    env: {},
    resourceLimits: {},
    describe: describeCall,
    baseEnv: () => process.env,
    baseExecArgv: process.execArgv,
    forkOptions: {},
    json: false,
    jestRules: false,
    rotate: false,
    ...given,
    workers: given.runtime === 'inline' ? 1 : (given.workers ?? defaultWorkerCount()),
  };
}

/** The method, and the first argument where that looks like the name of a file or a job. */
function describeCall(method: string, [first]: readonly unknown[]): string {
  const label = is.isObject(first) ? (first.filename ?? first.path ?? first.file) : first;
  const shown = typeof label === 'number' || (typeof label === 'string' && label.length <= 260 && !/\n/.test(label));
  return `${method}(${shown ? JSON.stringify(label) : first === undefined ? '' : '…'})`;
}
