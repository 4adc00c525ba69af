import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { xxhash } from '../../hash/xxhash.js';
import type { Entry } from './record.js';

// A table says where each entry of one pack is. Its file is named <pack id>-<entries>-<pack bytes>, and holds:
//   head      xxHash64 of the rest of the head and the prefixes (8), xxHash64 of the rows (8), the pack's path (112)
//   prefixes  the low half of each entry's id (4 each). Opening a store reads no further than this.
//   rows      the high half of the id (4), offset (4), length (4), time written (8)
//   uses      time last used (8 each). The only part that changes, so no checksum covers it.
const PATH_START = 16;
const HEAD_BYTES = 128;
const ROW_BYTES = 20;
export const TABLE_BYTES_PER_ENTRY: number = 4 + ROW_BYTES + 8;
export const MAX_ROWS = 16_384;
const BLOCK_BYTES = 4096;
/** For each pack, cacache makes an index file, and two levels of folders for that and for the pack. */
const CACACHE_BYTES = 5 * BLOCK_BYTES;

const NAME = /^([0-9a-f]{24})-([1-9]\d{0,4})-(\d{1,10})$/;
const PACK_PATH = /^[\w-]+(\/[\w-]+)+$/;

export class DamageError extends Error {}

export interface Row {
  table: Table;
  index: number;
  id: bigint;
  offset: number;
  length: number;
  written: number;
  used: number;
}

/** What a file of this size takes on the usual file systems. */
export function onDisk(size: number): number {
  return Math.ceil(size / BLOCK_BYTES) * BLOCK_BYTES;
}

/** Whether a pack is a plain file, for which cacache keeps nothing. */
export function isLoose(packPath: string): boolean {
  return packPath.startsWith('loose/');
}

export function tableName(packId: string, entries: readonly Entry[], packBytes: number): string {
  return `${packId}-${entries.length}-${packBytes}`;
}

export function isTableName(name: string): boolean {
  return Number(NAME.exec(name)?.[2]) <= MAX_ROWS;
}

/** The table for a pack that holds these entries' records in order, from `firstOffset` on. */
export function encodeTable(packPath: string, entries: readonly Entry[], firstOffset: number): Buffer {
  const rowsStart = HEAD_BYTES + entries.length * 4;
  const usesStart = rowsStart + entries.length * ROW_BYTES;
  const bytes = Buffer.alloc(usesStart + entries.length * 8);
  bytes.write(packPath, PATH_START, 'latin1');
  let offset = firstOffset;
  for (const [index, { id, record, written, used }] of entries.entries()) {
    const row = rowsStart + index * ROW_BYTES;
    bytes.writeUInt32LE(Number(id & 0xffff_ffffn), HEAD_BYTES + index * 4);
    bytes.writeUInt32LE(Number(id >> 32n), row);
    bytes.writeUInt32LE(offset, row + 4);
    bytes.writeUInt32LE(record.length, row + 8);
    bytes.writeDoubleLE(written, row + 12);
    bytes.writeDoubleLE(used, usesStart + index * 8);
    offset += record.length;
  }
  bytes.writeBigUInt64LE(xxhash(bytes.subarray(rowsStart, usesStart)), 8);
  bytes.writeBigUInt64LE(xxhash(bytes.subarray(8, rowsStart)));
  return bytes;
}

export class Table {
  readonly name: string;
  readonly file: string;
  readonly packId: string;
  /** Relative to the store's folder. */
  readonly packPath: string;
  readonly count: number;
  /** The length of the table and its pack, and the space that they take on disk. */
  readonly length: number;
  readonly bytes: number;
  /** By index, the rows that were used since the last save. */
  readonly unsavedUses: Map<number, Row> = new Map();

  readonly #head: Buffer;
  /** The rows and the uses. */
  #body: Buffer | undefined;

  /** Throws a DamageError, or the system's. */
  constructor(folder: string, name: string) {
    const [, packId = '', count, packBytes] = NAME.exec(name) ?? [];
    this.name = name;
    this.file = join(folder, name);
    this.packId = packId;
    this.count = Number(count);
    this.#head = this.#read(0, HEAD_BYTES + this.count * 4);
    this.packPath = this.#head.toString('latin1', PATH_START, HEAD_BYTES).replace(/\0+$/, '');
    if (this.#head.readBigUInt64LE() !== xxhash(this.#head.subarray(8)) || !PACK_PATH.test(this.packPath)) {
      throw new DamageError(`${this.file} is damaged`);
    }
    const tableBytes = HEAD_BYTES + this.count * TABLE_BYTES_PER_ENTRY;
    this.length = Number(packBytes) + tableBytes;
    this.bytes = onDisk(Number(packBytes)) + onDisk(tableBytes) + (isLoose(this.packPath) ? 0 : CACACHE_BYTES);
  }

  prefix(index: number): number {
    return this.#head.readUInt32LE(HEAD_BYTES + index * 4);
  }

  row(index: number): Row {
    this.#body ??= this.#readBody();
    const start = index * ROW_BYTES;
    const written = this.#body.readDoubleLE(start + 12);
    const used = this.unsavedUses.get(index)?.used ?? this.#body.readDoubleLE(this.count * ROW_BYTES + index * 8);
    return {
      table: this,
      index,
      id: (BigInt(this.#body.readUInt32LE(start)) << 32n) | BigInt(this.prefix(index)),
      offset: this.#body.readUInt32LE(start + 4),
      length: this.#body.readUInt32LE(start + 8),
      written,
      // A damaged time of use must not keep an entry for ever.
      used: used >= written && used < Date.now() + 86_400_000 ? used : written,
    };
  }

  /** All rows, with the uses that other processes have saved since. */
  freshRows(): Row[] {
    this.#body = undefined;
    return Array.from({ length: this.count }, (_, index) => this.row(index));
  }

  /** Whether half of its entries have gone unused since this time. Far cheaper than looking at the rows. */
  isMostlyOlder(time: number): boolean {
    const uses = this.#read(this.#usesStart, this.count * 8);
    let older = 0;
    for (let index = 0; index < this.count; index++) if (uses.readDoubleLE(index * 8) < time) older++;
    return older * 2 >= this.count;
  }

  markUsed(row: Row, time: number): void {
    row.used = time;
    this.unsavedUses.set(row.index, row);
  }

  saveUses(): void {
    if (this.unsavedUses.size === 0) return;
    try {
      const uses = this.#read(this.#usesStart, this.count * 8);
      for (const { index, used } of this.unsavedUses.values()) uses.writeDoubleLE(used, index * 8);
      this.#body?.set(uses, this.count * ROW_BYTES);
      withFile(this.file, 'r+', (fd) => writeSync(fd, uses, 0, uses.length, this.#usesStart));
    } catch {
      // A cache that is read-only, or a table that another process has removed, loses only its order of eviction.
    }
    this.unsavedUses.clear();
  }

  get #usesStart(): number {
    return this.#head.length + this.count * ROW_BYTES;
  }

  #readBody(): Buffer {
    const body = this.#read(this.#head.length, this.count * (ROW_BYTES + 8));
    if (this.#head.readBigUInt64LE(8) === xxhash(body.subarray(0, this.count * ROW_BYTES))) return body;
    throw new DamageError(`${this.file} is damaged`);
  }

  #read(position: number, length: number): Buffer {
    return withFile(this.file, 'r', (fd) => readExactly(fd, position, length, this.file));
  }
}

export function readExactly(fd: number, position: number, length: number, file: string): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  for (let filled = 0; filled < length; ) {
    const read = readSync(fd, bytes, filled, length - filled, position + filled);
    if (read === 0) throw new DamageError(`${file} is cut short`);
    filled += read;
  }
  return bytes;
}

function withFile<Result>(file: string, flags: string, use: (fd: number) => Result): Result {
  const fd = openSync(file, flags);
  try {
    return use(fd);
  } finally {
    closeSync(fd);
  }
}
