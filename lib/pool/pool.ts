import { resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { deserialize, serialize } from 'node:v8';
import * as is from '../options.js';
import type { RunOptions } from './call.js';
import type { PoolStats } from './scheduler.js';
import { type PoolOptions, poolRules, resolveSettings } from './settings.js';
import { explainUnsendable } from './unsendable.js';

type AnyFunction = (...args: never[]) => unknown;
type UntypedModule = Record<string, (...args: unknown[]) => unknown>;
type MethodOf<Module> = { [Name in keyof Module]: Module[Name] extends AnyFunction ? Name : never }[keyof Module] &
  string;
type ArgsOf<Method> = Method extends (...args: infer Args) => unknown ? Args : never;
type ResultOf<Method> = Method extends (...args: never[]) => infer Result ? Awaited<Result> : never;
type CallOf<Method, Options> =
  [] extends ArgsOf<Method> ? [args?: ArgsOf<Method>, options?: Options] : [args: ArgsOf<Method>, options?: Options];

export type BroadcastOptions = Omit<RunOptions, 'transfer'>;

export interface Pool<Module = UntypedModule> extends AsyncDisposable {
  /** Calls one of the worker module's exports. */
  run<Name extends MethodOf<Module>>(
    method: Name,
    ...call: CallOf<Module[Name], RunOptions>
  ): Promise<ResultOf<Module[Name]>>;
  /** Calls an export once on every worker, starting those that are not running. */
  broadcast<Name extends MethodOf<Module>>(
    method: Name,
    ...call: CallOf<Module[Name], BroadcastOptions>
  ): Promise<ResultOf<Module[Name]>[]>;
  /** Starts every worker. Resolves when all have loaded the module and run its `setup`. */
  warmUp(): Promise<void>;
  /** Resolves when `maxQueue` allows another call. */
  waitForRoom(): Promise<void>;
  stats(): PoolStats;
  /** Whole lines from all workers. While nobody reads one of these, its lines go to the parent's own. */
  readonly stdout: Readable;
  readonly stderr: Readable;
  /** Finishes the calls that were made, then stops the workers. `force` rejects those calls and kills the workers. */
  end(options?: { force?: boolean | undefined }): Promise<void>;
}

const broadcastRules: is.Rules<BroadcastOptions> = {
  signal: is.aSignal,
  priority: is.aNumber,
  timeout: is.aPositive,
  onMessage: is.aFunction,
};
const runRules: is.Rules<RunOptions> = { ...broadcastRules, transfer: is.anArray };
const NO_OPTIONS = {};

/** A pool of workers that each load `module`. No worker starts before there is a call for it. */
export function createPool<Module = UntypedModule>(module: string | URL, options: PoolOptions = {}): Pool<Module> {
  is.checkValue('createPool', 'module', module, is.aModule);
  is.checkOptions('createPool', options, poolRules);
  checkHookArgs('createPool', options);
  const settings = resolveSettings(modulePath(module, process.cwd()), options);
  const { Scheduler } = require('./scheduler.js') as typeof import('./scheduler.js');
  const scheduler = new Scheduler(settings);
  const { crew } = scheduler;

  const pool: Pool = {
    run(method, args = [], runOptions = NO_OPTIONS) {
      try {
        checkCall('run', method, args, runOptions, runRules);
      } catch (error) {
        return Promise.reject(error);
      }
      return scheduler.run(method, args, runOptions);
    },
    async broadcast(method, args = [], runOptions = NO_OPTIONS) {
      checkCall('broadcast', method, args, runOptions, broadcastRules);
      return Promise.all(crew.seats.map((_, seat) => scheduler.run(method, args, runOptions, seat)));
    },
    warmUp: () => scheduler.warmUp(),
    waitForRoom: () => scheduler.waitForRoom(),
    stats: () => scheduler.stats(),
    get stdout() {
      return crew.output.stdout.readable;
    },
    get stderr() {
      return crew.output.stderr.readable;
    },
    async end(endOptions = {}) {
      is.checkOptions('end', endOptions, { force: is.aBoolean });
      await scheduler.end(endOptions.force === true);
      if (crew.teardownFailure) throw crew.teardownFailure.error;
    },
    [Symbol.asyncDispose]: () => pool.end(),
  };
  return pool as unknown as Pool<Module>;
}

export function modulePath(module: string | URL, base: string): string {
  return String(module).startsWith('file:') ? fileURLToPath(String(module)) : resolve(base, String(module));
}

/** These are sent to every worker, so one that cannot be is refused before any starts. */
function checkHookArgs(owner: string, options: PoolOptions): void {
  for (const name of ['setupArgs', 'teardownArgs'] as const) {
    try {
      if (options[name] && (options.runtime ?? 'process') !== 'process') structuredClone(options[name]);
      else if (options[name]) deserialize(serialize(options[name]));
    } catch (error) {
      throw explainUnsendable(owner, name, options[name], error);
    }
  }
}

function checkCall(
  owner: string,
  method: unknown,
  args: unknown,
  options: unknown,
  rules: Record<string, is.Rule>,
): void {
  is.checkValue(owner, 'method', method, is.aString);
  is.checkValue(owner, 'args', args, is.anArray);
  if (options !== NO_OPTIONS) is.checkOptions(owner, options, rules);
}
