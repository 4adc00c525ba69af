import fs from 'node:fs';
import { type DiskStats, DiskStore } from '../../cache/disk-store.js';
import { FarmError, InvalidOptionError, messageOf } from '../../errors.js';
import { readConfig } from '../build/config.js';
import { count, shown } from '../terminal.js';
import type { CacheAction, CacheFlags } from './command.js';
import { showSize } from './units.js';

type Report = DiskStats & { removedEntries?: number; freedBytes?: number; damaged?: number };

const ACTIONS: Record<CacheAction, (store: DiskStore) => Promise<Report>> = {
  stats: (store) => store.stats(),
  prune: (store) => store.prune(),
  verify: (store) => store.verify(),
  async clear(store) {
    const before = await store.stats();
    await store.clear();
    return { ...(await store.stats()), removedEntries: before.entries, freedBytes: before.bytes };
  },
};

/** The `cache` commands, from their parsed flags to their output. */
export async function runCache(action: CacheAction, flags: CacheFlags): Promise<void> {
  const { cache } = await readConfig(flags);
  // Looking and mending must not drop sound entries.
  const limits = action === 'prune' ? cache : undefined;
  // The builds that fill this cache may allow it more than the default, so no limit applies unless it is given.
  const { maxSize = limits?.maxSize ?? Number.MAX_SAFE_INTEGER, maxAge = limits?.maxAge } = flags;
  const { dir } = cache;
  const options = { dir, maxSize, maxAge, onWarning: (message: string) => console.error(`warning: ${message}`) };
  const store = action === 'stats' ? DiskStore.readOnly(options) : new DiskStore(options);
  if (fs.existsSync(store.dir) && !fs.statSync(store.dir).isDirectory()) {
    throw new InvalidOptionError('cacheDir', `${shown(store.dir)} is not a folder. Name the cache's with --cache-dir.`);
  }
  const { maxSize: _maxSize, ...report } = await ACTIONS[action](store).catch((cause) => {
    const advice = 'Check that the folder can be written and that the disk has room.';
    throw new FarmError('ERR_FARM_CACHE', `Could not ${action} ${shown(store.dir)}: ${messageOf(cause)}. ${advice}`, {
      cause,
    });
  });
  console.log(flags.json ? JSON.stringify({ version: 1, ...report }) : describe(report));
}

function describe({
  dir,
  entries,
  packs,
  bytes,
  removedEntries,
  freedBytes = 0,
  damaged,
}: Omit<Report, 'maxSize'>): string {
  const countEntries = (amount: number): string => count(amount, 'entry', 'entries');
  return [
    removedEntries !== undefined && `Removed ${countEntries(removedEntries)} and freed ${showSize(freedBytes)}.`,
    damaged === 0 && 'Nothing is damaged.',
    damaged && `Removed ${count(damaged, 'damaged entry or file', 'damaged entries or files')}.`,
    `${shown(dir)}: ${countEntries(entries)} in ${count(packs, 'pack')}, ${showSize(bytes)}`,
  ]
    .filter(Boolean)
    .join('\n');
}
