import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { codeOf, isShortage } from '../../errors.js';
import { withSlashes } from '../../paths.js';
import { type Steps, wait } from '../../steps.js';
import { type Entry, isIntact } from './record.js';
import { RowIndex } from './row-index.js';
import { DamageError, encodeTable, isLoose, isTableName, type Row, readExactly, Table, tableName } from './table.js';

/** Loading cacache takes longer than a small build, so a pack below this size is a plain file until it is merged. */
const MAX_LOOSE_BYTES = 256 * 1024;
const MAX_OPEN_PACKS = 8;
/** How often a step is tried that another process's cleaning can get in the way of. */
export const ATTEMPTS = 8;

const cacache = (): typeof import('cacache') => require('cacache');

/**
 * The packs and tables in a store's folder. Neither changes once written, and a pack counts only once its table is
 * in place, so processes need no locks: the worst that a race brings is a miss or a duplicate.
 */
export class Packs {
  readonly folder: string;
  readonly tables: Map<string, Table> = new Map();
  /** How many damaged tables and packs were found and removed. */
  discarded = 0;
  /** A table has turned out to be gone since the last listing. Its entries have probably moved to an unlisted one. */
  isBehind = false;
  /** The last read that failed for want of descriptors or memory. What it would have given must not count as lost. */
  shortage: unknown;
  /** The packs that this process has removed since the last sweep, which removes what cacache keeps for them. */
  readonly removed: Pick<Table, 'packId' | 'packPath'>[] = [];
  /** What the last sweep found on disk that no table names, and had to leave. */
  strayBytes = 0;
  sweptAt: number = -Infinity;
  isReadOnly = false;

  readonly #tablesFolder: string;
  readonly #report: (problem: unknown) => void;
  readonly #index = new RowIndex();
  readonly #open = new Map<Table, number>();
  /** Uses of rows whose tables went before they were saved. */
  #movedUses: Row[] = [];

  constructor(folder: string, report: (problem: unknown) => void) {
    this.folder = folder;
    this.#tablesFolder = join(folder, 'tables');
    this.#report = report;
  }

  get bytes(): number {
    return [...this.tables.values()].reduce((sum, table) => sum + table.bytes, 0);
  }

  /** Catches up with what other processes have written and removed. False if some table could not be read. */
  refresh(): boolean {
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const names = this.#list();
      if (names === undefined) return false;
      this.isBehind = false;
      if (names.length === this.tables.size && names.every((name) => this.tables.has(name))) return true;
      const listed = new Set(names);
      for (const name of this.tables.keys()) if (!listed.has(name)) this.#forget(name);
      for (const name of names.filter((name) => !this.tables.has(name))) {
        const table = this.#guard(name, () => new Table(this.#tablesFolder, name));
        if (table) this.tables.set(name, table);
      }
      this.#index.update(this.tables);
      if (!this.isBehind) return names.length === this.tables.size;
    }
    return false;
  }

  /** The newest row with this id. */
  find(id: bigint): Row | undefined {
    let newest: Row | undefined;
    for (const [table, index] of this.#index.find(Number(id & 0xffff_ffffn))) {
      const row = this.#guard(table.name, () => table.row(index));
      if (row?.id === id && row.written >= (newest?.written ?? 0)) newest = row;
    }
    return newest;
  }

  /** Every row of these tables, old versions of an entry included. */
  rowsOf(tables: readonly Table[]): Row[] {
    return tables.flatMap((table) => this.#guard(table.name, () => table.freshRows()) ?? []);
  }

  hasMostlyOlder(time: number): boolean {
    return [...this.tables.values()].some((table) => this.#guard(table.name, () => table.isMostlyOlder(time)));
  }

  saveUses(): void {
    if (this.isReadOnly) return;
    for (const { id, used } of this.#movedUses.splice(0)) {
      const row = this.find(id);
      if (row && row.used < used) row.table.markUsed(row, used);
    }
    for (const table of this.tables.values()) table.saveUses();
  }

  /** The row's record, unless it is damaged or gone. */
  read({ table, offset, length }: Row): Buffer | undefined {
    const file = this.folder + sep + table.packPath;
    const record = this.#guard(table.name, () => readExactly(this.#descriptor(table, file), offset, length, file));
    if (record === undefined || isIntact(record)) return record;
    this.#report(new DamageError(`an entry in ${file} is damaged`));
    return undefined;
  }

  /** The row's record, from a copy in another table if its own table has gone. */
  readAnyCopy(row: Row): Buffer | undefined {
    for (let copy: Row | undefined = row; copy?.written === row.written; copy = this.find(row.id)) {
      const record = this.read(copy);
      if (record || this.tables.has(copy.table.name)) return record;
    }
    return undefined;
  }

  /** Copies of rows name their `sources`. They are dropped if all of those go meanwhile, as in a `clear`. */
  *write(entries: readonly Entry[], canWait: boolean, sources?: readonly Table[]): Steps<void> {
    for (let attempt = 1; ; attempt++) {
      try {
        return yield* this.#write(entries, canWait && attempt === 1, sources);
      } catch (error) {
        // A folder may have been deleted under the write. cacache gives that various codes, so a plain file is next.
        if (attempt === ATTEMPTS || (attempt > 1 && codeOf(error) !== 'ENOENT')) throw error;
      }
    }
  }

  remove(tables: readonly Table[]): void {
    this.close();
    for (const table of tables) this.#forget(table.name);
    this.#index.update(this.tables);
    // All tables first, so that a kill leaves few moments at which an old version of an entry is the only one.
    for (const table of tables) fs.rmSync(table.file, { force: true });
    for (const { packId, packPath } of tables) this.#removePack(packId, packPath);
  }

  close(): void {
    for (const fd of this.#open.values()) fs.closeSync(fd);
    this.#open.clear();
  }

  *#write(entries: readonly Entry[], canWait: boolean, sources?: readonly Table[]): Steps<void> {
    // The packs that a merge has read from may hold the last descriptors.
    this.close();
    // The id leads the pack, so no two packs are alike. cacache would keep a damaged twin in place of a new one.
    const id = randomBytes(12);
    const packId = id.toString('hex');
    const pack = Buffer.concat([id, ...entries.map((entry) => entry.record)]);
    let packPath = `loose/${packId}`;
    if (canWait && pack.length > MAX_LOOSE_BYTES) packPath = yield* wait(this.#put(packId, pack));
    else this.#writeFile(join(this.folder, packPath), pack);
    let isInPlace = false;
    try {
      const file = join(this.#tablesFolder, tableName(packId, entries, pack.length));
      isInPlace = this.#writeFile(file, encodeTable(packPath, entries, id.length), () => {
        fs.accessSync(join(this.folder, packPath));
        return sources?.some((source) => fs.existsSync(source.file)) ?? true;
      });
    } finally {
      if (!isInPlace) this.#removePack(packId, packPath);
    }
  }

  #removePack(packId: string, packPath: string): void {
    fs.rmSync(join(this.folder, packPath), { force: true });
    if (!isLoose(packPath)) this.removed.push({ packId, packPath });
  }

  async #put(packId: string, pack: Buffer): Promise<string> {
    const cache = join(this.folder, 'cacache');
    await cacache().put(cache, packId, pack, { algorithms: ['sha256'] });
    const info = await cacache().get.info(cache, packId);
    if (info === null) throw Object.assign(new Error(`${cache} was removed during a write`), { code: 'ENOENT' });
    return withSlashes(relative(this.folder, info.path));
  }

  /** A `clear` that comes after `isWanted` takes the temporary file with it, so none can slip between. */
  #writeFile(file: string, bytes: Buffer, isWanted = () => true): boolean {
    const temporary = join(this.folder, 'loose', `${randomBytes(12).toString('hex')}.tmp`);
    for (const folder of [dirname(temporary), dirname(file)]) fs.mkdirSync(folder, { recursive: true });
    try {
      fs.writeFileSync(temporary, bytes);
      if (!isWanted()) return false;
      fs.renameSync(temporary, file);
      return true;
    } finally {
      fs.rmSync(temporary, { force: true });
    }
  }

  #list(): string[] | undefined {
    try {
      return fs.existsSync(this.#tablesFolder) ? fs.readdirSync(this.#tablesFolder).filter(isTableName) : [];
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return [];
      this.#report(error);
      return undefined;
    }
  }

  #forget(name: string): boolean {
    for (const row of this.tables.get(name)?.unsavedUses.values() ?? []) this.#movedUses.push(row);
    return this.tables.delete(name);
  }

  #descriptor(table: Table, file: string): number {
    let fd = this.#open.get(table);
    if (fd === undefined) {
      if (this.#open.size >= MAX_OPEN_PACKS) this.close();
      fd = fs.openSync(file, 'r');
      this.#open.set(table, fd);
    }
    return fd;
  }

  /** Runs a read of a table or its pack. One that turns out damaged is removed, and one that is gone is forgotten. */
  #guard<Result>(name: string, read: () => Result): Result | undefined {
    const holdsDescriptors = this.#open.size > 0;
    try {
      return read();
    } catch (error) {
      if (isShortage(error) && holdsDescriptors) {
        this.close();
        return this.#guard(name, read);
      }
      const file = join(this.#tablesFolder, name);
      if (!(error instanceof DamageError) && codeOf(error) !== 'ENOENT') {
        if (isShortage(error)) this.shortage = error;
        this.#report(error);
        return undefined;
      }
      const table = this.tables.get(name);
      if (this.#forget(name)) this.#index.update(this.tables);
      if (!fs.existsSync(file)) {
        this.isBehind = true;
        return undefined;
      }
      this.discarded++;
      this.#report(error);
      if (this.isReadOnly) return undefined;
      try {
        if (table) this.remove([table]);
        else fs.rmSync(file, { force: true });
      } catch {
        // A read-only cache keeps it.
      }
      return undefined;
    }
  }
}
