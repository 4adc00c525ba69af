import fs from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { finishRemovals } from './folder.js';
import type { Packs } from './packs.js';
import { onDisk } from './table.js';

/** A file that no table names may be a write in progress for this long. After that its writer was killed. */
const ORPHAN_AGE_MS = 10 * 60_000;

/**
 * Removes what killed writers left behind, the index files of the packs that were just removed, and empty folders.
 * Notes the size of the stray files that are too young to go.
 */
export function sweep(packs: Packs): void {
  finishRemovals(dirname(packs.folder));
  // The pack of a table that could not be read, for want of a descriptor say, would look like an orphan.
  if (!packs.refresh()) return;
  const tables = [...packs.tables.values()];
  const named = new Set(tables.map((table) => join(packs.folder, table.packPath)));
  const liveIds = new Set(tables.map((table) => table.packId));
  const removed = packs.removed.splice(0);
  const removedIds = new Set(removed.map(({ packId }) => packId));
  const removedPacks = removed.map(({ packPath }) => join(packs.folder, packPath));
  const index = `${packs.folder}${sep}cacache${sep}index-v`;
  let strayBytes = 0;

  /** True if the path is gone. */
  const visit = (path: string, depth: number): boolean => {
    try {
      if (named.has(path)) return false;
      const stats = fs.lstatSync(path);
      const isOld = Date.now() - stats.mtimeMs > ORPHAN_AGE_MS;
      if (stats.isDirectory()) {
        const names = fs.readdirSync(path);
        const left = names.filter((name) => !visit(join(path, name), depth + 1));
        if (left.length > 0 || depth < 2) return false;
        // One that was found empty may have been made for a file that is about to arrive.
        if (names.length === 0 && !isOld && !removedPacks.some((pack) => pack.startsWith(path + sep))) {
          strayBytes += onDisk(1);
          return false;
        }
        fs.rmdirSync(path);
        return true;
      }
      // cacache's index has a file for each pack, with the pack's id as its key.
      const id = (path.startsWith(index) && /"key":"(\w+)"/.exec(fs.readFileSync(path, 'utf8'))?.[1]) || '';
      if (liveIds.has(id)) return false;
      const isOrphan = isOld || removedIds.has(id);
      if (isOrphan) fs.unlinkSync(path);
      else strayBytes += onDisk(stats.size);
      return isOrphan;
    } catch {
      // Another process is at the same work.
      return false;
    }
  };
  for (const name of ['loose', 'cacache']) visit(join(packs.folder, name), 0);
  packs.strayBytes = strayBytes;
  packs.sweptAt = performance.now();
}
