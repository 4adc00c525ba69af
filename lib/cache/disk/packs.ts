import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { codeOf } from '../../errors.js';
import { type Steps, wait } from '../../steps.js';
import { type Entry, isIntact } from './record.js';
import { RowIndex } from './row-index.js';
import { DamageError, encodeTable, isTableName, type Row, readExactly, Table, tableName } from './table.js';

/** Loading cacache takes longer than a small build, so a pack below this size is a plain file until it is merged. */
const MAX_LOOSE_BYTES = 256 * 1024;
const MAX_OPEN_PACKS = 4;

const cacache = (): typeof import('cacache') => require('cacache');
// Its published types lack the documented third parameter.
const removeEntry = (...args: [cache: string, key: string, options: object]): Promise<unknown> =>
  Reflect.apply(cacache().rm.entry, undefined, args);

/**
 * The packs and tables in a store's folder. Neither changes once written, and a pack counts only once its table is
 * in place, so processes need no locks: the worst that a race brings is a miss or a duplicate.
 */
export class Packs {
  readonly folder: string;
  readonly tables: Map<string, Table> = new Map();
  /** How many damaged tables and packs were found and removed. */
  discarded = 0;

  readonly #tablesFolder: string;
  readonly #report: (problem: unknown) => void;
  readonly #index = new RowIndex();
  readonly #open = new Map<Table, number>();

  constructor(folder: string, report: (problem: unknown) => void) {
    this.folder = folder;
    this.#tablesFolder = join(folder, 'tables');
    this.#report = report;
  }

  get bytes(): number {
    return [...this.tables.values()].reduce((sum, table) => sum + table.bytes, 0);
  }

  /** Catches up with what other processes have written and removed. */
  refresh(): void {
    const names = this.#list();
    if (names.length === this.tables.size && names.every((name) => this.tables.has(name))) return;
    const listed = new Set(names);
    for (const name of this.tables.keys()) if (!listed.has(name)) this.tables.delete(name);
    for (const name of names.filter((name) => !this.tables.has(name) && isTableName(name))) {
      const table = this.#guard(name, () => new Table(this.#tablesFolder, name));
      if (table) this.tables.set(name, table);
    }
    this.#index.update(this.tables);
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

  /** The row's record, unless it is damaged or gone. */
  read({ table, offset, length }: Row): Buffer | undefined {
    const file = join(this.folder, table.packPath);
    const record = this.#guard(table.name, () => readExactly(this.#descriptor(table, file), offset, length, file));
    if (record === undefined || isIntact(record)) return record;
    this.#report(new DamageError(`an entry in ${file} is damaged`));
    return undefined;
  }

  *write(entries: readonly Entry[], canWait: boolean): Steps<void> {
    // The id leads the pack, so no two packs are alike. cacache would keep a damaged twin in place of a new one.
    const id = randomBytes(12);
    const packId = id.toString('hex');
    const pack = Buffer.concat([id, ...entries.map((entry) => entry.record)]);
    let packPath = `loose/${packId}`;
    if (canWait && pack.length > MAX_LOOSE_BYTES) packPath = yield* wait(this.#put(packId, pack));
    else this.#writeFile(join(this.folder, packPath), pack);
    const name = tableName(packId, entries, pack.length);
    this.#writeFile(join(this.#tablesFolder, name), encodeTable(packPath, entries, id.length));
  }

  remove(tables: readonly Table[]): void {
    this.close();
    for (const table of tables) this.tables.delete(table.name);
    this.#index.update(this.tables);
    for (const table of tables) {
      fs.rmSync(table.file, { force: true });
      fs.rmSync(join(this.folder, table.packPath), { force: true });
    }
  }

  /** Takes removed packs out of cacache's index. */
  async forget(tables: readonly Table[]): Promise<void> {
    for (const { packId, packPath } of tables) {
      if (packPath.startsWith('loose/')) continue;
      await removeEntry(join(this.folder, 'cacache'), packId, { removeFully: true });
    }
  }

  close(): void {
    for (const fd of this.#open.values()) fs.closeSync(fd);
    this.#open.clear();
  }

  async #put(packId: string, pack: Buffer): Promise<string> {
    const cache = join(this.folder, 'cacache');
    await cacache().put(cache, packId, pack, { algorithms: ['sha256'] });
    const info = await cacache().get.info(cache, packId);
    if (info === null) throw Object.assign(new Error(`${cache} was removed during a write`), { code: 'ENOENT' });
    return relative(this.folder, info.path).replaceAll(sep, '/');
  }

  #writeFile(file: string, bytes: Buffer): void {
    const temporary = join(this.folder, 'loose', `${randomBytes(12).toString('hex')}.tmp`);
    for (const folder of [dirname(temporary), dirname(file)]) fs.mkdirSync(folder, { recursive: true });
    try {
      fs.writeFileSync(temporary, bytes);
      fs.renameSync(temporary, file);
    } catch (error) {
      fs.rmSync(temporary, { force: true });
      throw error;
    }
  }

  #list(): string[] {
    try {
      return fs.existsSync(this.#tablesFolder) ? fs.readdirSync(this.#tablesFolder) : [];
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') this.#report(error);
      return [];
    }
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
    try {
      return read();
    } catch (error) {
      const file = join(this.#tablesFolder, name);
      if (!(error instanceof DamageError) && codeOf(error) !== 'ENOENT') {
        this.#report(error);
        return undefined;
      }
      const table = this.tables.get(name);
      if (this.tables.delete(name)) this.#index.update(this.tables);
      if (!fs.existsSync(file)) return undefined;
      this.discarded++;
      this.#report(error);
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
