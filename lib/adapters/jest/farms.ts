import { isDeepStrictEqual } from 'node:util';
import { BlockingTransforms } from '../blocking.js';
import type { JestContext, JestOptions } from './types.js';

const opened: { settings: unknown[]; transforms: BlockingTransforms }[] = [];

/** Jest makes a transformer for each test file, from a new copy of its config. They share a farm, and so its thread. */
export function transformsFor({ farm }: JestOptions, { rootDir, cache }: JestContext['config']): BlockingTransforms {
  const settings = [farm, rootDir, cache];
  const known = opened.find((other) => isDeepStrictEqual(other.settings, settings));
  if (known) return known.transforms;
  const forced = cache === false ? { cache } : {};
  const transforms = new BlockingTransforms({ name: 'transform-farm/jest', root: rootDir, farm, forced, onSave });
  opened.push({ settings, transforms });
  return transforms;
}

/** Jest ends a worker that lingers, or has grown too large, with SIGTERM. The signal waits for a write under way. */
function onSave(saved: Promise<void>): void {
  if (process.send === undefined) return;
  let isTerminated = false;
  const putOff = (): void => {
    isTerminated = true;
  };
  process.on('SIGTERM', putOff);
  saved.then(() => {
    process.off('SIGTERM', putOff);
    if (isTerminated) process.kill(process.pid, 'SIGTERM');
  });
}
