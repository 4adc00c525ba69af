import type { BlockingWorkers } from './blocking.js';
import type { Engine, EngineSetup, EngineWorkers } from './engine.js';

/** Starts workers on the engine that a farm's options name, loading only that one. */
export function startWorkers(
  engine: 'pool' | Engine,
  setup: EngineSetup,
  canWait: boolean,
): EngineWorkers | BlockingWorkers {
  if (!canWait) return (require('./blocking.js') as typeof import('./blocking.js')).startBlocking(setup);
  return (typeof engine === 'object' ? engine : (require('./pool.js') as typeof import('./pool.js')).engine).start(
    setup,
  );
}
