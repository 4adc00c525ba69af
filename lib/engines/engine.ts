import type { Assignment } from '../inputs/exchange.js';
import type { PoolOptions } from '../pool/settings.js';

/** Where a farm's misses run. An engine only carries bytes to a worker and back; the farm does the rest. */
export interface Engine {
  /** Called on the first miss, and again whenever the workers hold something that has since changed. */
  start(setup: EngineSetup): EngineWorkers;
}

export interface EngineSetup {
  /** The path of the module that each worker must load. It exports `run(request)` and `teardown()`. */
  readonly module: string;
  /** The farm's pool options. An engine honours those that it can. */
  readonly options: Readonly<PoolOptions>;
  /** The environment that workers must have. */
  readonly env: Readonly<Record<string, string | undefined>>;
  /** @internal */
  readonly assignment: Assignment;
}

export interface EngineJob {
  /** For errors. */
  readonly filename: string;
  /** Jobs with the same key should go to the same worker. */
  readonly key: string | number | null;
  readonly signal: AbortSignal | undefined;
  readonly priority: number | undefined;
}

export interface EngineWorkers {
  /** Passes `request` to the module's `run` in some worker, and resolves with what that returns. */
  run(request: Uint8Array, job: EngineJob): Promise<Uint8Array>;
  /** Stops the workers. Without `force`, it is called only when no job is left. */
  end(options: { force: boolean }): Promise<unknown>;
  readonly stdout?: NodeJS.ReadableStream | undefined;
  readonly stderr?: NodeJS.ReadableStream | undefined;
  /** How many workers were started so far, for `farm.stats()`. */
  readonly workersStarted?: number | undefined;
}
