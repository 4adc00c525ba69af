import type { Assignment } from '../inputs/exchange.js';
import { usableCpus } from '../pool/cpus.js';
import { workerScript } from '../pool/runtimes/link.js';
import type { Settings } from '../pool/settings.js';

/**
 * V8 assumes idle cores for its collector and its optimiser, and optimises much of Babel that a build runs too
 * briefly to repay. Together, these flags save about a tenth of a cold build's CPU time. On Node 24 none that was
 * tried helps. An unknown flag is fatal, so each version of Node has its own list.
 */
const COLLECTOR = ['--single-threaded-gc', '--no-allocation-site-pretenuring'];
const OPTIMISER: Record<number, string[]> = {
  20: ['--interrupt-budget=800000', '--max-inlined-bytecode-size-cumulative=200', '--always-sparkplug', '--no-use-osr'],
  22: ['--invocation-count-for-turbofan=20000'],
};

/** V8 flags for worker processes that run Babel, where they will keep most of the cores busy. */
export function babelFlags({ runtime, workers }: Settings, { transformer, captures }: Assignment): string[] {
  const runsBabel = transformer === 'babel' || transformer === workerScript('metro.js');
  const isBusy = runtime === 'process' && workers * 2 > usableCpus() && !('electron' in process.versions);
  const optimiser = OPTIMISER[Number.parseInt(process.versions.node, 10)];
  if (!runsBabel || !isBusy || !optimiser) return [];
  // Those that capture their output serve others' builds, and live long enough to repay the optimiser.
  return captures ? COLLECTOR : [...COLLECTOR, ...optimiser];
}
