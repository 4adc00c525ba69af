import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { codeOf, messageOf } from '../../errors.js';
import { toHex, xxhash } from '../../hash/xxhash.js';
import { prefixOf, withSlashes } from '../../paths.js';
import { FileMapError } from './errors.js';
import { folderNode, sha1Of, type TreeNode, UNSURE } from './nodes.js';
import { type Settings, SNAPSHOT_PREFIX } from './settings.js';
import type { Tops } from './tree.js';

// docs/file-map.md describes the format. Snapshots of every released version must still open.
const FORMAT = 1;
const HEADER = /^transform-farm file map (\d+) ([0-9a-f]{16})\n/;
const ABANDONED_MS = 60 * 60 * 1000;

/** Entries, one after another: a name, then a file's size and stamp, a folder's listing, or a link's target. */
type Listing = (string | number | Listing)[];

export interface SavedPlugin {
  name: string;
  key: string;
  state: unknown;
}

interface Index {
  scanner: string;
  plugins: SavedPlugin[];
  tops: Listing;
}

export interface Saved {
  tops: Tops;
  plugins: SavedPlugin[];
}

/** The map's file in the cache folder. Whatever goes wrong with it costs only time. */
export class Snapshot {
  readonly #settings: Settings;
  readonly #scanner: string;
  readonly #file: string;

  constructor(settings: Settings, cacheDir: string, scanner: string) {
    this.#settings = settings;
    this.#scanner = scanner;
    this.#file = join(cacheDir, `${SNAPSHOT_PREFIX}${toHex(xxhash(Buffer.from(settings.identity)))}.snapshot`);
  }

  load(): Saved | undefined {
    try {
      const bytes = readFileSync(this.#file);
      const [header = '', format, checksum] = HEADER.exec(bytes.toString('latin1', 0, 64)) ?? [];
      if (Number(format) > FORMAT) return undefined;
      const body = bytes.subarray(header.length);
      if (toHex(xxhash(body)) !== checksum) throw new Error('it is damaged');
      const nextLine = linesOf(body.toString());
      const { scanner, plugins, tops } = JSON.parse(nextLine()) as Index;
      const isCurrent = scanner === this.#scanner;
      const nodes = [...this.#decode(tops, undefined, nextLine, isCurrent).values()];
      // A plugin may have built on the imports.
      return { tops: new Map(nodes.map((node) => [node.path, node])), plugins: isCurrent ? plugins : [] };
    } catch (error) {
      if (!['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '')) this.#warn('read', error, 'The map is built anew.');
      return undefined;
    }
  }

  save(tops: Tops, savePlugins: () => SavedPlugin[]): void {
    const draft = `${this.#file}.${process.pid}-${Math.random().toString(36).slice(2)}.tmp`;
    try {
      const lines = [''];
      const named = [...tops].map(([path, node]) => [this.#portable(path), node] as const);
      const index: Index = { scanner: this.#scanner, plugins: savePlugins(), tops: this.#encode(named, lines) };
      lines[0] = JSON.stringify(index);
      const body = Buffer.from(`${lines.join('\n')}\n`);
      mkdirSync(dirname(draft), { recursive: true });
      try {
        writeFileSync(draft, `transform-farm file map ${FORMAT} ${toHex(xxhash(body))}\n`);
        writeFileSync(draft, body, { flag: 'a' });
        renameSync(draft, this.#file);
      } finally {
        rmSync(draft, { force: true });
      }
      removeAbandonedDrafts(dirname(draft));
    } catch (error) {
      this.#warn('saved', error, 'The next start will be slower. Check "cacheDir".');
    }
  }

  /** Adds a line to `lines` for each file. */
  #encode(entries: Iterable<readonly [string, TreeNode | undefined]>, lines: string[]): Listing {
    const listing: Listing = [];
    for (const [name, node] of entries) {
      if (node?.kind === 'link') listing.push(name, this.#portable(node.target));
      else if (node?.kind === 'folder') listing.push(name, this.#encode(node.entries, lines));
      else if (node) {
        listing.push(name, node.size, node.stamp);
        lines.push(node.facts);
      }
    }
    return listing;
  }

  /** Without a `prefix`, the names are paths from the root. */
  #decode(
    listing: Listing,
    prefix: string | undefined,
    nextLine: () => string,
    isCurrent: boolean,
  ): Map<string, TreeNode> {
    const { root } = this.#settings;
    const entries = new Map<string, TreeNode>();
    for (let at = 0; at < listing.length; ) {
      const name = listing[at++] as string;
      const content = listing[at++] as Listing[number];
      const path = prefix === undefined ? resolve(root, name) : prefix + name;
      if (typeof content === 'number') {
        const file = { kind: 'file' as const, path, size: content, stamp: listing[at++] as number, facts: nextLine() };
        entries.set(name, isCurrent ? file : { ...file, stamp: UNSURE, facts: sha1Of(file) ?? '' });
      } else if (typeof content === 'string') {
        entries.set(name, { kind: 'link', path, target: resolve(root, content) });
      } else {
        entries.set(name, folderNode(path, this.#decode(content, prefixOf(path), nextLine, isCurrent)));
      }
    }
    return entries;
  }

  #portable(path: string): string {
    return withSlashes(relative(this.#settings.root, path));
  }

  #warn(verb: string, cause: unknown, outcome: string): void {
    const message = `The snapshot ${this.#file} cannot be ${verb} (${messageOf(cause)}). ${outcome}`;
    this.#settings.warn(new FileMapError('ERR_FARM_MAP_SNAPSHOT', this.#file, message, cause));
  }
}

function linesOf(text: string): () => string {
  let end = -1;
  return () => {
    const start = end + 1;
    end = text.indexOf('\n', start);
    return text.slice(start, end);
  };
}

/** A process that is killed while it saves leaves one behind. */
function removeAbandonedDrafts(folder: string): void {
  for (const name of readdirSync(folder)) {
    if (!/^file-map-[0-9a-f]{16}\.snapshot\..+\.tmp$/.test(name)) continue;
    const stats = statSync(join(folder, name), { throwIfNoEntry: false });
    if (stats && Date.now() - stats.mtimeMs > ABANDONED_MS) rmSync(join(folder, name), { force: true });
  }
}
