import type { ForkOptions } from 'node:child_process';
import { totalmem } from 'node:os';
import { isAbsolute } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InvalidOptionError } from '../../errors.js';
import * as is from '../../options.js';
import type { OutputName } from '../protocol.js';
import { poolRules, resolveSettings, type Settings } from '../settings.js';
import { explainUnsendable } from '../unsendable.js';
import type { WorkerFarmOptions } from './types.js';
import { versionAskedFor } from './version.js';

export type Route = 'pipe' | 'inherit' | 'ignore';

/** jest-worker's options, in the pool's terms. */
export interface Plan extends Pick<WorkerFarmOptions, 'computeWorkerKey' | 'taskQueue'> {
  settings: Settings;
  methods: readonly string[];
  routes: Record<OutputName, Route>;
  version: number;
}

const rules: is.Rules<WorkerFarmOptions> = {
  computeWorkerKey: is.aFunction,
  enableWorkerThreads: is.aBoolean,
  exposedMethods: is.listOf(is.aString),
  forkOptions: is.anObject,
  idleMemoryLimit: is.either(is.aPositive, is.oneOf(0)),
  maxRetries: poolRules.maxRetries,
  numWorkers: poolRules.workers,
  resourceLimits: is.anObject,
  setupArgs: is.anArray,
  taskQueue: [
    'an object with enqueue and dequeue methods',
    (queue) => is.isObject(queue) && typeof queue.enqueue === 'function' && typeof queue.dequeue === 'function',
  ],
  workerGracefulExitTimeout: is.either(is.aPositive, is.oneOf(0)),
  workerSchedulingPolicy: is.oneOf('round-robin', 'in-order'),
};
const forkRules = { env: is.anObject, execArgv: poolRules.execArgv, serialization: is.oneOf('json', 'advanced') };
const REFUSED_FORK_OPTIONS = ['signal', 'timeout', 'argv', 'workerData', 'transferList'];

export function planFor(workerPath: string | URL, options: WorkerFarmOptions): Plan {
  const module = locate(workerPath);
  checkKnown('', options, rules, ['WorkerPool']);
  const fork: ForkOptions & Pick<WorkerFarmOptions, 'resourceLimits'> = options.forkOptions ?? {};
  checkKnown('forkOptions.', fork, forkRules, REFUSED_FORK_OPTIONS);

  const version = versionAskedFor(module);
  const threads = options.enableWorkerThreads === true;
  const json = !threads && (fork.serialization ?? (version < 28 ? 'json' : 'advanced')) === 'json';
  const setupArgs = options.setupArgs ?? [];
  const memoryLimit = options.idleMemoryLimit;
  // Taken now, because jest-worker starts its workers now and the pool starts them later.
  const env = { ...(fork.env ?? process.env) };
  const { cwd = process.cwd(), execPath, uid, gid, detached } = fork;

  const settings = resolveSettings(module, {
    runtime: threads ? 'thread' : 'process',
    workers: options.numWorkers ?? undefined,
    maxRetries: options.maxRetries ?? undefined,
    setupArgs: json ? jsonArgs('setup()', setupArgs) : setupArgs,
    resourceLimits: fork.resourceLimits ?? options.resourceLimits ?? undefined,
    startTimeout: Infinity,
    exitTimeout: options.workerGracefulExitTimeout ?? undefined,
    maxWorkerMemory: memoryLimit ? memoryLimit * (memoryLimit <= 1 ? totalmem() : 1) : undefined,
    maxJobsPerWorker: memoryLimit === 0 && !threads && version >= 30 ? 1 : undefined,
    // A process with its own env gets no id from jest-worker either. Libraries take one to mean that Jest is running.
    baseEnv: (seat) => (fork.env && !threads ? env : { ...env, JEST_WORKER_ID: String(seat + 1) }),
    baseExecArgv: fork.execArgv ? [] : [...process.execArgv],
    execArgv: fork.execArgv ?? undefined,
    forkOptions: { cwd, execPath, uid, gid, detached },
    rotate: options.workerSchedulingPolicy !== 'in-order',
    json,
    jestRules: true,
  });
  return {
    settings,
    version,
    computeWorkerKey: options.computeWorkerKey,
    taskQueue: options.taskQueue,
    routes: { stdout: routeOf('stdout', fork, threads), stderr: routeOf('stderr', fork, threads) },
    methods: options.exposedMethods ?? discoverMethods(module),
  };
}

export function jsonArgs(job: string, args: readonly unknown[]): unknown[] {
  try {
    return JSON.parse(JSON.stringify(args));
  } catch (error) {
    throw explainUnsendable(job, 'args', args, error, "Pass JSON, or set forkOptions.serialization to 'advanced'.");
  }
}

function locate(workerPath: string | URL): string {
  is.checkValue('Worker', 'workerPath', workerPath, is.aModule);
  const path = String(workerPath);
  if (path.startsWith('file:')) return fileURLToPath(path);
  if (isAbsolute(path)) return path;
  try {
    // Version 27 takes the name of a package.
    if (!path.startsWith('.')) return require.resolve(path);
  } catch {}
  throw new InvalidOptionError('workerPath', `'workerPath' must be absolute, got '${path}'. Use require.resolve().`);
}

/** Like jest-worker, this passes over unknown options and takes null for absent, since hosts rely on both. */
function checkKnown(prefix: string, options: object, known: Record<string, is.Rule>, refused: string[]): void {
  is.checkValue('Worker', 'options', options, is.anObject);
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || value === null) continue;
    if (refused.includes(name)) throw unsupported(prefix + name, 'Remove it');
    if (Object.hasOwn(known, name)) is.checkValue('Worker', prefix + name, value, known[name] as is.Rule);
  }
}

function routeOf(name: OutputName, fork: ForkOptions, threads: boolean): Route {
  if (threads) return Reflect.get(fork, name) === false ? 'inherit' : 'pipe';
  const fd = name === 'stdout' ? 1 : 2;
  const stdio = fork.stdio ?? (fork.silent === false ? 'inherit' : 'pipe');
  const target = (Array.isArray(stdio) ? stdio[fd] : stdio) ?? 'pipe';
  if (target === 'pipe' || target === 'overlapped') return 'pipe';
  if (target === 'inherit' || target === fd || target === process[name]) return 'inherit';
  if (target === 'ignore') return 'ignore';
  throw unsupported('forkOptions.stdio', `Use 'pipe', 'inherit' or 'ignore' for ${name}`);
}

function unsupported(option: string, fix: string): InvalidOptionError {
  const message = `Worker: transform-farm, which stands in for jest-worker here, cannot honour "${option}". ${fix}, or keep the real jest-worker for this package.`;
  return new InvalidOptionError(option, message);
}

function discoverMethods(module: string): string[] {
  const exported = require(module);
  const names = Object.keys(exported).filter((name) => typeof exported[name] === 'function');
  return typeof exported === 'function' ? [...names, 'default'] : names;
}
