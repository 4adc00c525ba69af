import { usableCpus } from '../pool/cpus.js';
import type { Settings } from '../pool/settings.js';

const SHARED = ['--single-threaded-gc', '--no-allocation-site-pretenuring'];

/**
 * V8 assumes idle cores for its collector and its optimiser, and optimises much of Babel that a build runs too
 * briefly to repay. These flags save about a tenth of a cold build's CPU time. On Node 24 none that was tried helps.
 * An unknown flag is fatal, so each version of Node has its own list.
 */
const BY_NODE_VERSION: Record<number, string[]> = {
  20: [
    ...SHARED,
    '--interrupt-budget=800000',
    '--max-inlined-bytecode-size-cumulative=200',
    '--always-sparkplug',
    '--no-use-osr',
  ],
  22: [...SHARED, '--invocation-count-for-turbofan=20000'],
};

/** V8 flags for Babel's worker processes, where they will keep most of the cores busy. */
export function babelFlags({ runtime, workers }: Settings): string[] {
  const applies = runtime === 'process' && workers * 2 > usableCpus() && !('electron' in process.versions);
  return (applies && BY_NODE_VERSION[Number.parseInt(process.versions.node, 10)]) || [];
}
