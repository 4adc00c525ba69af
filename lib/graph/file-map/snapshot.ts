import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { codeOf, messageOf } from '../../errors.js';
import { toHex, xxhash } from '../../hash/xxhash.js';
import { FileMapError } from './errors.js';
import { folderNode, prefixOf, type TreeNode, UNSURE, withSlashes } from './nodes.js';
import { type Settings, SNAPSHOT_PREFIX } from './settings.js';
import type { Tops } from './tree.js';

// docs/file-map.md describes the format. Snapshots of every released version must still open.
const FORMAT = 1;
const HEADER = /^transform-farm file map (\d+) ([0-9a-f]{16})\r?\n/;
const ABANDONED_MS = 60 * 60 * 1000;

type FileEntry = [name: string, size: number, mtime: number, ctime: number, sha1: string | null, imports: Imports];
type Imports = readonly string[] | null;
type Entry = FileEntry | [name: string, entries: Entry[]] | [name: string, target: string];

export interface SavedPlugin {
  name: string;
  key: string;
  state: unknown;
}

interface Body {
  scanner: string;
  plugins: SavedPlugin[];
  tops: Entry[];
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
      const json = bytes.subarray(header.length);
      if (toHex(xxhash(json)) !== checksum) throw new Error('it is damaged');
      const { scanner, plugins, tops } = JSON.parse(json.toString()) as Body;
      const isCurrent = scanner === this.#scanner;
      const nodes = tops.map((entry) => this.#decode(entry, resolve(this.#settings.root, entry[0]), isCurrent));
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
      const entries = [...tops].flatMap(([path, node]) => (node ? [this.#encode(this.#portable(path), node)] : []));
      const body: Body = { scanner: this.#scanner, plugins: savePlugins(), tops: entries };
      const json = Buffer.from(JSON.stringify(body));
      mkdirSync(dirname(draft), { recursive: true });
      try {
        writeFileSync(draft, `transform-farm file map ${FORMAT} ${toHex(xxhash(json))}\n`);
        writeFileSync(draft, json, { flag: 'a' });
        renameSync(draft, this.#file);
      } finally {
        rmSync(draft, { force: true });
      }
      removeAbandonedDrafts(dirname(draft));
    } catch (error) {
      this.#warn('saved', error, 'The next start will be slower. Check "cacheDir".');
    }
  }

  #encode(name: string, node: TreeNode): Entry {
    if (node.kind === 'link') return [name, this.#portable(node.target)];
    if (node.kind === 'folder') return [name, Array.from(node.entries, ([key, entry]) => this.#encode(key, entry))];
    return [name, node.size, node.mtime, node.ctime, node.sha1 ?? null, node.dependencies ?? null];
  }

  #decode(entry: Entry, path: string, isCurrent: boolean): TreeNode {
    const content = entry[1];
    if (typeof content === 'string') return { kind: 'link', path, target: resolve(this.#settings.root, content) };
    if (typeof content === 'number') {
      const file = entry as FileEntry;
      const ctime = isCurrent ? file[3] : UNSURE;
      const dependencies = isCurrent ? (file[5] ?? undefined) : undefined;
      return { kind: 'file', path, size: content, mtime: file[2], ctime, sha1: file[4] ?? undefined, dependencies };
    }
    const prefix = prefixOf(path);
    const entries = new Map<string, TreeNode>();
    for (const each of content) entries.set(each[0], this.#decode(each, prefix + each[0], isCurrent));
    return folderNode(path, entries);
  }

  #portable(path: string): string {
    return withSlashes(relative(this.#settings.root, path));
  }

  #warn(verb: string, cause: unknown, outcome: string): void {
    const message = `The snapshot ${this.#file} cannot be ${verb} (${messageOf(cause)}). ${outcome}`;
    this.#settings.warn(new FileMapError('ERR_FARM_MAP_SNAPSHOT', this.#file, message, cause));
  }
}

/** A process that is killed while it saves leaves one behind. */
function removeAbandonedDrafts(folder: string): void {
  for (const name of readdirSync(folder)) {
    if (!/^file-map-[0-9a-f]{16}\.snapshot\..+\.tmp$/.test(name)) continue;
    const stats = statSync(join(folder, name), { throwIfNoEntry: false });
    if (stats && Date.now() - stats.mtimeMs > ABANDONED_MS) rmSync(join(folder, name), { force: true });
  }
}
