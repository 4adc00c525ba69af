import { type Dirent, lstatSync, readdirSync, readlinkSync, realpathSync, type Stats } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { isShortage } from '../../errors.js';
import { isWithin, prefixOf } from '../../paths.js';
import { isGone, unreadable } from './errors.js';
import { type FolderNode, folderNode, linksIn, type TreeNode, UNSURE } from './nodes.js';
import { Pace } from './pace.js';
import type { Reader } from './reader.js';
import { realPathOf, type Settings } from './settings.js';
import type { Tops } from './tree.js';

/** Where to look: everywhere, or at and below these paths. */
export type Scope = 'all' | ReadonlySet<string>;

export interface CrawlObserver {
  /** Called before a folder is listed that is new, or may have been replaced. */
  entering(folder: string): void;
  ignoring(folder: string): void;
}

/** Why a path is looked at: a change is reported 'below' it, or 'at' or above it, or 'all' is looked at. */
type Reason = 'below' | 'at' | 'all' | undefined;

/** The same for the first start, a later one and a batch of events: look at the disk, and keep each node that holds. */
export class Crawl {
  readonly #settings: Settings;
  readonly #scope: Scope;
  readonly #reader: Reader;
  readonly #observer: CrawlObserver | undefined;
  readonly #above = new Set<string>();
  readonly #pace = new Pace();
  readonly #startedAt = Date.now();

  constructor(settings: Settings, scope: Scope, reader: Reader, observer: CrawlObserver | undefined) {
    this.#settings = settings;
    this.#scope = scope;
    this.#reader = reader;
    this.#observer = observer;
    for (const path of scope === 'all' ? [] : scope) {
      for (let folder = dirname(path); !this.#above.has(folder); folder = dirname(folder)) this.#above.add(folder);
    }
  }

  /** Gives `old` itself if nothing differs. */
  async run(old: Tops): Promise<Tops> {
    const { roots, followLinks, ignores } = this.#settings;
    const tops = new Map<string, TreeNode | undefined>();
    // A folder sorts before what is in it. The list grows as links are found.
    const wanted = roots.toSorted();
    for (const path of wanted) {
      if (hasAncestorIn(tops, path) || tops.has(path)) continue;
      const stats = this.#stat(path);
      const reason = this.#reasonFor(path, this.#scope === 'all' ? 'all' : undefined);
      const node = stats && (await this.#visit(path, basename(path), stats, old.get(path), reason));
      tops.set(path, node);
      for (const { target } of followLinks ? linksIn(node) : []) {
        // A link to a folder above a root could bring in the whole disk.
        if (!roots.some((root) => isWithin(root, target)) && !ignores(target, basename(target))) wanted.push(target);
      }
    }
    for (const path of tops.keys()) if (hasAncestorIn(tops, path)) tops.delete(path);
    return tops.size === old.size && [...tops].every(([path, node]) => old.has(path) && old.get(path) === node)
      ? old
      : tops;
  }

  #reasonFor(path: string, parent: Reason): Reason {
    if (parent === 'all' || parent === 'at') return parent;
    return (this.#scope as ReadonlySet<string>).has(path) ? 'at' : this.#above.has(path) ? 'below' : undefined;
  }

  #visit(
    path: string,
    name: string,
    entry: Dirent | Stats,
    old: TreeNode | undefined,
    reason: Reason,
  ): TreeNode | undefined | Promise<TreeNode | undefined> {
    if (entry.isFile()) {
      if (!this.#settings.wantsFile(name)) return undefined;
      return old?.kind === 'file' && !reason ? old : this.#file(path, old);
    }
    if (entry.isSymbolicLink()) return this.#link(path, old);
    if (!entry.isDirectory()) return undefined;
    if (old?.kind !== 'folder') return this.#folder(path, undefined, 'at');
    // A link can come to lead elsewhere with no event of its own, so all are checked each time.
    return reason || old.hasLinks ? this.#folder(path, old, reason) : old;
  }

  async #folder(path: string, old: FolderNode | undefined, reason: Reason): Promise<FolderNode | undefined> {
    if (reason === 'at') this.#observer?.entering(path);
    let listing: Dirent[];
    try {
      listing = readdirSync(path, { withFileTypes: true });
    } catch (error) {
      return this.#failed(path, error);
    }
    const prefix = prefixOf(path);
    const entries = new Map<string, TreeNode>();
    let kept = 0;
    for (const entry of listing) {
      const { name } = entry;
      const before = old?.entries.get(name);
      const at = prefix + name;
      if (this.#settings.ignores(at, name)) {
        if (entry.isDirectory()) this.#observer?.ignoring(at);
        continue;
      }
      const visited = this.#visit(at, name, entry, before, this.#reasonFor(at, reason));
      const node = visited instanceof Promise ? await visited : visited;
      if (node === undefined) continue;
      if (node === before) kept++;
      if (entries.set(name, node).size % 64 === 1 && this.#pace.isDue) await this.#pace.rest();
    }
    return kept === entries.size && kept === old?.entries.size ? old : folderNode(path, entries);
  }

  #file(path: string, before: TreeNode | undefined): TreeNode | undefined {
    const stats = this.#stat(path);
    if (!stats?.isFile()) return undefined;
    const { size, mtimeMs, ctimeMs, ino } = stats;
    // The change time cannot be set back. The inode tells apart files of one tick when their folders change places.
    const seen = mtimeMs + ctimeMs + (ino % 2 ** 32);
    const old = before?.kind === 'file' ? before : undefined;
    if (old?.stamp === seen && old.size === size) return old;
    // A file written in the same tick of the disk's clock as our look could change again and keep its stamp.
    const tick = ctimeMs % 1000 === 0 ? 2000 : 50;
    const stamp = this.#startedAt - ctimeMs > tick ? seen : UNSURE;
    const file = { kind: 'file' as const, path, size, stamp, facts: '' };
    this.#reader.add(file, old);
    return file;
  }

  #link(path: string, old: TreeNode | undefined): TreeNode | undefined {
    let target: string;
    try {
      target = realpathSync.native(path);
    } catch {
      try {
        target = realPathOf(resolve(dirname(path), readlinkSync(path)));
      } catch (error) {
        return this.#failed(path, error);
      }
    }
    return old?.kind === 'link' && old.target === target ? old : { kind: 'link', path, target };
  }

  #stat(path: string): Stats | undefined {
    try {
      return lstatSync(path);
    } catch (error) {
      return this.#failed(path, error);
    }
  }

  #failed(path: string, error: unknown): undefined {
    // That says nothing about the path, and a map without it would be wrong.
    if (isShortage(error)) throw unreadable(path, error);
    if (!isGone(error)) this.#settings.warn(unreadable(path, error));
    else if (path.includes('\uFFFD')) this.#settings.warn(unreadable(path, new Error('its name is not valid UTF-8')));
    return undefined;
  }
}

function hasAncestorIn(tops: Tops, path: string): boolean {
  const parent = dirname(path);
  return parent !== path && (tops.has(parent) || hasAncestorIn(tops, parent));
}
