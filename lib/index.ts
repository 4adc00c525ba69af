export { type Config, type ConfigExport, defineConfig, mergeConfig, type Route } from './config/config.js';
export type { LoadConfigOptions } from './config/load.js';
export type { Engine, EngineJob, EngineSetup, EngineWorkers } from './engines/engine.js';
export {
  EndedError,
  FarmError,
  InvalidOptionError,
  QueueFullError,
  SourceError,
  TimeoutError,
  UnsendableError,
  WorkerCrashedError,
} from './errors.js';
export type { BufferJob, BufferResult } from './farm/transform-buffer.js';
export type * from './farm/types.js';
export type { RunOptions } from './pool/call.js';
export { FifoQueue, PriorityQueue } from './pool/jest/queues.js';
export type {
  JestWorkerFarm,
  PromiseWithCustomMessage,
  TaskQueue,
  WorkerFarmOptions,
} from './pool/jest/types.js';
export { Worker } from './pool/jest/worker.js';
export { messageParent } from './pool/message-parent.js';
export { type BroadcastOptions, createPool, type Pool } from './pool/pool.js';
export type { PoolStats } from './pool/scheduler.js';
export type { PoolOptions, Runtime } from './pool/settings.js';

// These load on first use, so that a program that wants only the pool does not pay for the cache.
type FarmModule = typeof import('./farm/farm.js');
type ConfigModule = typeof import('./config/load.js');
type BufferModule = typeof import('./farm/transform-buffer.js');

/** A farm of workers behind a cache. Nothing is started or loaded before the first miss. */
export const createFarm: FarmModule['createFarm'] = (options) =>
  (require('./farm/farm.js') as FarmModule).createFarm(options);

/** Caches work on bytes that needs no pool, such as resizing an image. */
export const transformBuffer: BufferModule['transformBuffer'] = (job) =>
  (require('./farm/transform-buffer.js') as BufferModule).transformBuffer(job);

/** The project's config over the defaults, with its paths made absolute. */
export const loadConfig: ConfigModule['loadConfig'] = (options) =>
  (require('./config/load.js') as ConfigModule).loadConfig(options);
