import { DiskStore } from '../../cache/disk-store.js';
import { Router } from '../../config/router.js';
import { messageOf } from '../../errors.js';
import type { FarmStats } from '../../farm/types.js';
import type { Span } from '../../inputs/exchange.js';
import type { Terminal } from '../terminal.js';
import type { BuildFlags } from './command.js';
import { type ConfigFlags, readConfig } from './config.js';
import type { Problems } from './problems.js';
import type { SlowFile } from './slowest.js';

type Counts = Pick<FarmStats, 'hits' | 'misses' | 'workersStarted'>;
export type Figures = Counts & { slowest?: SlowFile[] | undefined };

export type FarmFlags = ConfigFlags & Pick<BuildFlags, 'resetCache' | 'json' | 'slowest'>;

/** The farms of one config: one for each of its transformers. */
export interface Farms {
  router: Router;
  root: string;
  cacheDir: string;
  isCaching: boolean;
  /** What they have done since this was last asked. */
  takeFigures(): Figures;
  /** Adds the command's phases to the trace, if there is one. */
  tracePhases(phases: readonly [string, Span][]): void;
  end(options?: { force: boolean }): Promise<unknown>;
}

export async function openFarms(flags: FarmFlags, terminal: Terminal, warn: Problems['warn']): Promise<Farms> {
  const { config, cache } = await readConfig(flags);
  const mayCache = !flags.resetCache || (await resetCache(cache.dir, warn));
  const slowest = flags.slowest
    ? new (require('./slowest.js') as typeof import('./slowest.js')).Slowest(flags.slowest)
    : undefined;
  const router = new Router(mayCache ? config : { ...config, cache: false }, (farm) => {
    farm.on('warning', ({ code, message, filename }) => warn(code, message, filename));
    if (slowest) farm.on('ran', (ran) => slowest.add(ran));
    // What a plugin prints must neither land in the progress bar nor spoil the JSON.
    farm.stdout.on('data', (chunk) => terminal.write(flags.json ? process.stderr : process.stdout, chunk));
    farm.stderr.on('data', (chunk) => terminal.write(process.stderr, chunk));
  });
  const taken: Counts = { hits: 0, misses: 0, workersStarted: 0 };
  const take = (name: keyof Counts): number => {
    const before = taken[name];
    taken[name] = router.farms.reduce((sum, farm) => sum + farm.stats()[name], 0);
    return taken[name] - before;
  };
  return {
    router,
    root: config.root ?? process.cwd(),
    cacheDir: cache.dir,
    isCaching: mayCache && config.cache !== false,
    takeFigures: () => ({
      hits: take('hits'),
      misses: take('misses'),
      workersStarted: take('workersStarted'),
      slowest: slowest?.take(),
    }),
    tracePhases(phases) {
      if (config.trace === undefined) return;
      const { traceTo } = require('../../farm/trace.js') as typeof import('../../farm/trace.js');
      const trace = traceTo(config.trace, (message) => warn('FARM_TRACE', message));
      for (const [name, span] of phases) trace.phase(name, span);
      trace.save();
    },
    end: (options) => Promise.all(router.farms.map((farm) => farm.end(options))),
  };
}

/** False if old entries may be left, which the user has asked not to be served. */
async function resetCache(dir: string, warn: Problems['warn']): Promise<boolean> {
  try {
    await new DiskStore({ dir }).clear();
    return true;
  } catch (error) {
    warn('FARM_CACHE', `The cache could not be emptied, so it is not used: ${messageOf(error)}`);
    return false;
  }
}
