import { MAX_ROWS, type Table } from './table.js';

/** A hash table from id prefixes to rows, over all tables. Typed arrays take in 100,000 rows in a few milliseconds. */
export class RowIndex {
  #tables: Table[] = [];
  #rows = 0;
  /** Pairs: a prefix, and one more than its place (table * MAX_ROWS + row). Zero marks a free pair. */
  #slots = new Uint32Array(0);

  /** Follows a change in the set of tables. */
  update(tables: ReadonlyMap<string, Table>): void {
    const known = new Set(this.#tables);
    let added = [...tables.values()].filter((table) => !known.has(table));
    const rows = [...tables.values()].reduce((sum, table) => sum + table.count, 0);
    const lostSome = rows !== added.reduce((sum, table) => sum + table.count, this.#rows);
    if (lostSome || rows * 3 > this.#slots.length) {
      this.#slots = new Uint32Array(2 ** Math.ceil(Math.log2(rows * 4 + 1024)));
      this.#tables = [];
      added = [...tables.values()];
    }
    this.#rows = rows;
    for (const table of added) this.#insert(table);
  }

  /** The rows whose ids start with this prefix. */
  find(prefix: number): [table: Table, row: number][] {
    const slots = this.#slots;
    const mask = slots.length - 1;
    const found: [Table, number][] = [];
    for (let slot = (prefix << 1) & mask; slots[slot + 1]; slot = (slot + 2) & mask) {
      const place = (slots[slot + 1] as number) - 1;
      if (slots[slot] === prefix) found.push([this.#tables[Math.floor(place / MAX_ROWS)] as Table, place % MAX_ROWS]);
    }
    return found;
  }

  #insert(table: Table): void {
    const slots = this.#slots;
    const mask = slots.length - 1;
    const first = (this.#tables.push(table) - 1) * MAX_ROWS + 1;
    for (let row = 0; row < table.count; row++) {
      const prefix = table.prefix(row);
      let slot = (prefix << 1) & mask;
      while (slots[slot + 1] !== 0) slot = (slot + 2) & mask;
      slots[slot] = prefix;
      slots[slot + 1] = first + row;
    }
  }
}
