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
export { createFarm } from './farm/farm.js';
export type * from './farm/types.js';
export type { RunOptions } from './pool/call.js';
export { messageParent } from './pool/message-parent.js';
export { type BroadcastOptions, createPool, type Pool } from './pool/pool.js';
export type { PoolStats } from './pool/scheduler.js';
export type { PoolOptions, Runtime } from './pool/settings.js';
