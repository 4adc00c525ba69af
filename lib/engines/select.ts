import type { BlockingWorkers } from './blocking.js';
import type { Engine, EngineSetup, EngineWorkers } from './engine.js';

const ENGINES = {
  pool: (): { engine: Engine } => require('./pool.js'),
  'jest-worker': (): { engine: Engine } => require('./jest-worker.js'),
  tinypool: (): { engine: Engine } => require('./tinypool.js'),
};

export type EngineName = keyof typeof ENGINES;
export const ENGINE_NAMES = Object.keys(ENGINES) as EngineName[];

/** Starts workers on the engine that a farm's options name, loading only that one. */
export function startWorkers(
  engine: EngineName | Engine,
  setup: EngineSetup,
  canWait: boolean,
): EngineWorkers | BlockingWorkers {
  if (!canWait) return (require('./blocking.js') as typeof import('./blocking.js')).startBlocking(setup);
  return (typeof engine === 'object' ? engine : ENGINES[engine]().engine).start(setup);
}
