import type { Engine } from './engine.js';
import type { RedisEngineOptions } from './redis/options.js';
import type { Runner, RunnerSetup } from './runner.js';

const ENGINES = {
  pool: (): { engine: Engine } => require('./pool.js'),
  'jest-worker': (): { engine: Engine } => require('./jest-worker.js'),
  tinypool: (): { engine: Engine } => require('./tinypool.js'),
  daemon: (): { engine: Engine } => require('./daemon/engine.js'),
};

export type EngineName = keyof typeof ENGINES;
export const ENGINE_NAMES = Object.keys(ENGINES) as EngineName[];

/** An engine whose workers are not the farm's own, and so may have other files or be out of reach. */
export type RemoteChoice = 'daemon' | RedisEngineOptions;
export type EngineChoice = EngineName | RedisEngineOptions | Engine;

export type Runs = Pick<Runner, 'run' | 'end' | 'workersStarted'>;

/** What runs a farm's misses. Only the engine that is chosen is loaded. */
export function createRunner(
  choice: EngineChoice,
  setup: Omit<RunnerSetup, 'start'>,
  canWait: boolean,
  warn: (message: string) => void,
): Runs {
  const { Runner } = require('./runner.js') as typeof import('./runner.js');
  const on = (engine: EngineChoice): RunnerSetup => ({
    ...setup,
    start(engineSetup) {
      if (canWait) return loadEngine(engine).start(engineSetup);
      const { startBlocking } = require('./blocking.js') as typeof import('./blocking.js');
      return startBlocking(isRemote(engine) ? engine : 'pool', engineSetup);
    },
  });
  if (!isRemote(choice)) return new Runner(on(choice));
  const { Caller } = require('./remote/caller.js') as typeof import('./remote/caller.js');
  return new Caller(choice === 'daemon' ? 'The daemon' : 'The Redis engine', on(choice), new Runner(on('pool')), warn);
}

export function loadEngine(choice: EngineChoice): Engine {
  if (typeof choice === 'string') return ENGINES[choice]().engine;
  if ('start' in choice) return choice;
  return (require('./redis/engine.js') as typeof import('./redis/engine.js')).redisEngine(choice);
}

function isRemote(choice: EngineChoice): choice is RemoteChoice {
  return choice === 'daemon' || isRedis(choice);
}

export function isRedis(choice: EngineChoice | undefined): choice is RedisEngineOptions {
  return typeof choice === 'object' && !('start' in choice);
}
