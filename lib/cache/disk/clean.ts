import fs from 'node:fs';
import { join } from 'node:path';
import { type Steps, wait } from '../../steps.js';
import type { Packs } from './packs.js';
import type { Entry } from './record.js';
import { MAX_ROWS, type Row, TABLE_BYTES_PER_ENTRY, type Table } from './table.js';

const MAX_PACK_BYTES = 8 * 1024 * 1024;
const MAX_SMALL_PACKS = 12;
/** A store that is over its limit keeps this share of it, so that the next write does not clean again. */
const KEPT_SHARE = 0.8;
/** A file that no table names may be a write in progress for this long. After that its writer was killed. */
const ORPHAN_AGE_MS = 10 * 60_000;

export interface Limits {
  maxSize: number;
  maxAge: number;
}

export function packLimit({ maxSize }: Limits): number {
  return Math.min(MAX_PACK_BYTES, maxSize / 8);
}

/** Gathers entries and writes them as packs of a good size. */
export function* writePacks(packs: Packs, entries: Iterable<Entry>, limits: Limits, canWait: boolean): Steps<void> {
  let pack: Entry[] = [];
  let bytes = 0;
  for (const entry of entries) {
    pack.push(entry);
    bytes += entry.record.length;
    if (bytes < packLimit(limits) && pack.length < MAX_ROWS) continue;
    yield* packs.write(pack, canWait);
    pack = [];
    bytes = 0;
  }
  if (pack.length > 0) yield* packs.write(pack, canWait);
}

/** The newest version of each entry. */
export function latestRows(rows: readonly Row[]): Map<bigint, Row> {
  const latest = new Map<bigint, Row>();
  for (const row of rows) {
    const rival = latest.get(row.id);
    if (!rival || (row.written - rival.written || row.used - rival.used) > 0) latest.set(row.id, row);
  }
  return latest;
}

/** What follows a write. It costs nothing while the store is within its limits, and no more than it must otherwise. */
export function* tidy(packs: Packs, limits: Limits, canWait: boolean): Steps<void> {
  const isSmall = (table: Table): boolean => table.bytes < packLimit(limits) / 4 && table.count < MAX_ROWS / 4;
  const small = [...packs.tables.values()].filter(isSmall);
  if (small.length > MAX_SMALL_PACKS) {
    yield* rewrite(packs, small, [...latestRows(packs.rowsOf(small)).values()], limits, canWait);
  }
  if (packs.bytes > limits.maxSize || limits.maxAge < Infinity) yield* evict(packs, limits, canWait, false);
}

/**
 * Drops what is too old, then the least recently used until the rest fits. Rewriting a pack is the cost, so unless
 * `thorough`, packs with little to drop are left until the space is needed.
 */
export function* evict(packs: Packs, limits: Limits, canWait: boolean, thorough: boolean): Steps<void> {
  const rows = packs.rowsOf([...packs.tables.values()]);
  const latest = latestRows(rows);
  const isOver = packs.bytes > limits.maxSize;
  const oldest = Date.now() - limits.maxAge;
  const kept = new Set<Row>();
  let room = isOver ? limits.maxSize * KEPT_SHARE : Infinity;
  for (const row of [...latest.values()].sort((a, b) => b.used - a.used)) {
    room -= row.length + TABLE_BYTES_PER_ENTRY;
    if (row.used < oldest || (room < 0 && kept.size > 0)) break;
    kept.add(row);
  }

  const waste = new Map<Table, number>();
  for (const row of rows) {
    if (!kept.has(row)) waste.set(row.table, (waste.get(row.table) ?? 0) + row.length + TABLE_BYTES_PER_ENTRY);
  }
  const victims = new Set<Table>();
  let excess = isOver ? packs.bytes - (limits.maxSize * (1 + KEPT_SHARE)) / 2 : 0;
  for (const [table, bytes] of [...waste].sort(([a, ofA], [b, ofB]) => ofB / b.bytes - ofA / a.bytes)) {
    if (!thorough && excess <= 0 && bytes < table.bytes / 2) break;
    victims.add(table);
    excess -= bytes;
  }
  // An old version of an entry must not outlive the new one, or it would be served again.
  for (let size = 0; size !== victims.size; ) {
    size = victims.size;
    for (const row of rows) {
      const newest = latest.get(row.id) as Row;
      if (!kept.has(newest) && victims.has(newest.table)) victims.add(row.table);
    }
  }
  const moved = rows.filter((row) => kept.has(row) && victims.has(row.table));
  if (thorough || victims.size > 0) yield* rewrite(packs, [...victims], moved, limits, canWait);
}

/** Replaces tables and their packs with new ones that hold these rows, less any that are damaged. */
export function* rewrite(packs: Packs, tables: Table[], rows: Row[], limits: Limits, canWait: boolean): Steps<void> {
  function* entries(): Generator<Entry> {
    for (const row of rows) {
      const record = packs.read(row);
      if (record) yield { id: row.id, record, written: row.written, used: row.used };
    }
  }
  try {
    yield* writePacks(packs, entries(), limits, canWait);
  } finally {
    // Also when the disk is full, which is when the space is needed most.
    packs.remove(tables);
    packs.refresh();
  }
  if (canWait) yield* wait(packs.forget(tables));
  sweep(packs);
}

/** Removes what killed writers left behind, and the folders that removed packs leave empty. */
function sweep(packs: Packs): void {
  const tables = [...packs.tables.values()];
  const named = new Set(tables.map((table) => join(packs.folder, table.packPath)));
  const ids = new Set(tables.map((table) => table.packId));
  // cacache's index has a file for each pack, with the pack's id as its key.
  const isIndexOfPack = (file: string): boolean =>
    file.includes('index-v') && ids.has(/"key":"(\w+)"/.exec(fs.readFileSync(file, 'utf8'))?.[1] ?? '');

  const visit = (path: string, depth: number): void => {
    try {
      if (named.has(path)) return;
      const stats = fs.lstatSync(path);
      const isOld = Date.now() - stats.mtimeMs > ORPHAN_AGE_MS;
      if (stats.isDirectory()) {
        const names = fs.readdirSync(path);
        for (const name of names) visit(join(path, name), depth + 1);
        if (isOld && depth > 1 && names.length === 0) fs.rmdirSync(path);
      } else if (isOld && !isIndexOfPack(path)) {
        fs.unlinkSync(path);
      }
    } catch {
      // Another process is at the same work.
    }
  };
  for (const name of ['loose', 'cacache']) visit(join(packs.folder, name), 0);
}
