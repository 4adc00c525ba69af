import type { Steps } from '../../steps.js';
import { ATTEMPTS, type Packs } from './packs.js';
import type { Entry } from './record.js';
import { sweep } from './sweep.js';
import { MAX_ROWS, type Row, TABLE_BYTES_PER_ENTRY, type Table } from './table.js';

const MIN_PACK_BYTES = 32 * 1024;
const MAX_PACK_BYTES = 8 * 1024 * 1024;
const MAX_SMALL_PACKS = 12;
/** A store that is over its limit keeps this share of it, so that the next write does not clean again. */
const KEPT_SHARE = 0.8;
const SWEEP_INTERVAL_MS = 60_000;

export interface Limits {
  maxSize: number;
  maxAge: number;
}

function packLimit({ maxSize }: Limits): number {
  return Math.max(MIN_PACK_BYTES, Math.min(MAX_PACK_BYTES, maxSize / 8));
}

/** Gathers entries and writes them as packs of a good size. */
export function* writePacks(
  packs: Packs,
  entries: Iterable<Entry>,
  limits: Limits,
  canWait: boolean,
  sources?: readonly Table[],
): Steps<void> {
  let pack: Entry[] = [];
  let bytes = 0;
  for (const entry of entries) {
    pack.push(entry);
    bytes += entry.record.length;
    if (bytes < packLimit(limits) && pack.length < MAX_ROWS) continue;
    yield* packs.write(pack, canWait, sources);
    pack = [];
    bytes = 0;
  }
  if (pack.length > 0) yield* packs.write(pack, canWait, sources);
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

/**
 * What follows a write. It costs little while the store is within its limits, and no more than it must otherwise.
 * `thorough` gives back all the space that it can.
 */
export function* tidy(packs: Packs, limits: Limits, canWait: boolean, thorough = false): Steps<void> {
  packs.shortage = undefined;
  const isOver = (): boolean => packs.bytes > roomOf(packs, limits);
  if (thorough || isOver() || performance.now() - packs.sweptAt > SWEEP_INTERVAL_MS) sweep(packs);
  const isSmall = (table: Table): boolean => table.length < packLimit(limits) / 4 && table.count < MAX_ROWS / 4;
  const small = [...packs.tables.values()].filter(isSmall);
  if (small.length > (thorough || isOver() ? 1 : MAX_SMALL_PACKS)) {
    yield* rewrite(packs, small, [...latestRows(packs.rowsOf(small)).values()], limits, canWait);
  }
  const hasExpired = limits.maxAge < Infinity && packs.hasMostlyOlder(Date.now() - limits.maxAge);
  if (thorough || hasExpired) yield* evict(packs, limits, canWait, thorough);
  // Processes that clean at the same time each make a copy of what they keep.
  for (let attempt = 0; attempt < ATTEMPTS && isOver(); attempt++) yield* evict(packs, limits, canWait, attempt > 0);
}

/** Reads every entry and removes those that are damaged. Gives their number. */
export function* removeDamaged(packs: Packs, limits: Limits): Steps<number> {
  packs.shortage = undefined;
  const rows = packs.rowsOf([...packs.tables.values()]);
  const latest = latestRows(rows);
  const damaged = new Set(rows.filter((row) => !packs.read(row) && packs.tables.has(row.table.name)));
  // An older version must not take the place of a damaged one.
  const isSound = (row: Row): boolean => !damaged.has(row) && !damaged.has(latest.get(row.id) as Row);
  const victims = new Set(rows.filter((row) => !isSound(row)).map((row) => row.table));
  const moved = rows.filter((row) => victims.has(row.table) && isSound(row));
  if (victims.size > 0) yield* rewrite(packs, [...victims], moved, limits, true);
  return damaged.size;
}

/** Stray files go by themselves in minutes, so they may take the place of half of the entries at most. */
function roomOf(packs: Packs, { maxSize }: Limits): number {
  return Math.max(maxSize - packs.strayBytes, maxSize / 2);
}

/** A row's share of the space that its pack and table take. */
function costOf({ length, table }: Row): number {
  return ((length + TABLE_BYTES_PER_ENTRY) * table.bytes) / table.length;
}

/**
 * Drops what is too old, then the least recently used until the rest fits. Rewriting a pack is the cost, so unless
 * `thorough`, packs with little to drop are left until the space is needed.
 */
function* evict(packs: Packs, limits: Limits, canWait: boolean, thorough: boolean): Steps<void> {
  const rows = packs.rowsOf([...packs.tables.values()]);
  const latest = latestRows(rows);
  const room = roomOf(packs, limits);
  const isOver = packs.bytes > room;
  const oldest = Date.now() - limits.maxAge;
  const kept = new Set<Row>();
  let left = isOver ? room * KEPT_SHARE : Infinity;
  for (const row of [...latest.values()].sort((a, b) => b.used - a.used)) {
    const cost = costOf(row);
    // An entry that nearly fills the store stays only while it is the latest, and takes no others with it.
    if (isOver && cost > room * (kept.size === 0 ? 1 : KEPT_SHARE)) continue;
    left -= cost;
    if (row.used < oldest || (left < 0 && kept.size > 0)) break;
    kept.add(row);
  }

  const waste = new Map<Table, { bytes: number; rows: number }>();
  for (const row of rows.filter((row) => !kept.has(row))) {
    const sum = waste.get(row.table) ?? { bytes: 0, rows: 0 };
    waste.set(row.table, { bytes: sum.bytes + costOf(row), rows: sum.rows + 1 });
  }
  const victims = new Set<Table>();
  let excess = isOver ? packs.bytes - (room * (1 + KEPT_SHARE)) / 2 : 0;
  for (const [table, sum] of [...waste].sort(([a, ofA], [b, ofB]) => ofB.bytes / b.bytes - ofA.bytes / a.bytes)) {
    if (!thorough && excess <= 0 && sum.rows < table.count / 2) continue;
    victims.add(table);
    excess -= sum.bytes;
  }
  // An old version of an entry must not outlive the new one, or it would be served again.
  for (let size = 0; size !== victims.size; ) {
    size = victims.size;
    for (const row of rows) {
      const newest = latest.get(row.id) as Row;
      if (!kept.has(newest) && victims.has(newest.table)) victims.add(row.table);
      // Nor may a copy go on the strength of its twin, which another process may be dropping for the same reason.
      if (row.written === newest.written && victims.has(row.table)) victims.add(newest.table);
    }
  }
  const moved = rows.filter((row) => kept.has(row) && victims.has(row.table));
  // Old versions go first, so that a reader does not find one alone.
  const outdated = new Set(
    rows.filter((row) => row.written < (latest.get(row.id) as Row).written).map((row) => row.table),
  );
  const inOrder = [...victims].sort((a, b) => Number(outdated.has(b)) - Number(outdated.has(a)));
  if (victims.size > 0) yield* rewrite(packs, inOrder, moved, limits, canWait);
}

/** Replaces tables and their packs with new ones that hold these rows, less any that are damaged. */
function* rewrite(packs: Packs, tables: Table[], rows: Row[], limits: Limits, canWait: boolean): Steps<void> {
  function* entries(): Generator<Entry> {
    for (const row of rows) {
      // A copy of an old version could outlive the new one.
      if ((packs.find(row.id)?.written ?? 0) > row.written) continue;
      // If another process has just moved the row, its copy may be in one of the tables that are about to go.
      const record = packs.readAnyCopy(row);
      if (record) yield { id: row.id, record, written: row.written, used: row.used };
    }
  }
  try {
    yield* writePacks(packs, entries(), limits, canWait, tables);
  } catch (error) {
    // On a full disk the limit still holds, at the price of what could not be moved.
    if (packs.bytes <= limits.maxSize) throw error;
  }
  if (packs.shortage) throw packs.shortage;
  packs.remove(tables);
  sweep(packs);
  packs.saveUses();
}
