import type { Reach } from '../graph/reach.js';
import type { BuildFlags } from './command.js';
import type { Farms } from './farms.js';
import type { Problems } from './problems.js';

/** Only `--entry` loads the graph. */
export function openReach(flags: BuildFlags, farms: Farms, warn: Problems['warn']): Reach | undefined {
  return (
    flags.entry && new (require('../graph/reach.js') as typeof import('../graph/reach.js')).Reach(flags, farms, warn)
  );
}
