import { dirname, join, parse, sep } from 'node:path';
import { prefixOf } from '../../paths.js';
import { type FileNode, type FolderNode, folderNode, type LinkNode, type TreeNode } from './nodes.js';
import type { FindUpOptions, FindUpResult } from './types.js';

/** What was crawled, by path: the roots, and what links lead to outside them. One that is absent has no node. */
export type Tops = ReadonlyMap<string, TreeNode | undefined>;
type Found = FileNode | FolderNode | undefined;

/** As on Linux. It ends cycles. */
const MAX_HOPS = 40;

/** One state of the map. It never changes, so whoever holds it sees a whole one. */
export class Tree {
  readonly tops: Tops;
  /** The folder above every disk. */
  readonly top: FolderNode = folderNode('', new Map());

  /** `aliases` are the roots as they were given, where that was through a symlink. */
  constructor(tops: Tops, aliases: readonly LinkNode[]) {
    this.tops = tops;
    const made = new Set<TreeNode>([this.top]);
    for (const node of [...tops.values(), ...aliases]) if (node) this.#graft(node, made);
  }

  /** Follows symlinks. Adds to `trail` each link on the way, and the path at which the way ended. */
  lookup(path: string, trail?: Set<string>, hops = 0): Found {
    return this.#descend(this.top, segmentsOf(path), trail, hops);
  }

  child(folder: FolderNode, name: string, trail?: Set<string>, hops = 0): Found {
    const node = folder.entries.get(name);
    if (node?.kind === 'link') {
      trail?.add(node.path);
      return hops < MAX_HOPS ? this.lookup(node.target, trail, hops + 1) : undefined;
    }
    if (node && !(node.kind === 'folder' && node.isEmpty)) return node;
    trail?.add(join(folder.path, name));
    return undefined;
  }

  /** Whether this very path is a folder, if only an empty one. */
  holdsFolder(path: string): boolean {
    let node: TreeNode | undefined = this.top;
    for (const name of segmentsOf(path)) node = node?.kind === 'folder' ? node.entries.get(name) : undefined;
    return node?.kind === 'folder';
  }

  findUp(from: string, subpath: string, { type = 'file', stopAt }: FindUpOptions = {}): FindUpResult {
    const trail = new Set<string>();
    const names = subpath.split(sep === '/' ? '/' : /[\\/]/).filter((name) => name !== '' && name !== '.');
    const { folders, beyond } = this.#climb(from, trail);
    for (const folder of stopAt !== undefined && beyond.includes(stopAt) ? [] : folders.reverse()) {
      if (stopAt !== undefined && folder.path.endsWith(sep + stopAt)) break;
      const node = this.#descend(folder, names, trail, 0);
      if (node) trail.add(node.path);
      if (node?.kind === type) return { path: node.path, folder: folder.path, invalidatedBy: [...trail] };
    }
    return { path: undefined, folder: undefined, invalidatedBy: [...trail] };
  }

  #descend(from: FolderNode, names: readonly string[], trail: Set<string> | undefined, hops: number): Found {
    let node: Found = from;
    for (const name of names) {
      if (node?.kind !== 'folder') {
        if (node) trail?.add(node.path);
        return undefined;
      }
      node = this.child(node, name, trail, hops);
    }
    return node;
  }

  /** The real folders that hold `path`, outermost first, and the names on it that lie beyond them. */
  #climb(path: string, trail?: Set<string>): { folders: FolderNode[]; beyond: string[] } {
    const names = segmentsOf(path);
    let folders: FolderNode[] = [];
    for (const [index, name] of names.entries()) {
      const parent = folders.at(-1) ?? this.top;
      const node = this.child(parent, name, trail);
      if (node && parent.entries.get(name) !== node) {
        folders = this.#climb(dirname(node.path)).folders;
        // Without its target, the link would lead nowhere.
        trail?.add(node.path);
        if (folders.at(-1) === node) continue;
      }
      if (node?.kind !== 'folder') {
        if (node) trail?.add(node.path);
        return { folders, beyond: names.slice(node ? index + 1 : index) };
      }
      folders.push(node);
    }
    return { folders, beyond: [] };
  }

  #graft(node: TreeNode, made: Set<TreeNode>): void {
    const names = segmentsOf(node.path);
    const last = names.pop() as string;
    let folder = this.top;
    for (const name of names) {
      let next = folder.entries.get(name);
      if (next === undefined) {
        next = folderNode(folder === this.top ? name : prefixOf(folder.path) + name, new Map());
        made.add(next);
        folder.entries.set(name, next);
      }
      // An alias inside what was crawled is there already.
      if (!made.has(next)) return;
      // A disk is always there. A folder on the way down is as empty as what it leads to.
      if (folder === this.top || node.kind !== 'folder' || !node.isEmpty) Object.assign(next, { isEmpty: false });
      folder = next as FolderNode;
    }
    if (!folder.entries.has(last)) folder.entries.set(last, node);
  }
}

/** The disk's name, then each name below it. */
function segmentsOf(path: string): string[] {
  const disk = sep === '/' ? '/' : parse(path).root;
  const names = path.slice(disk.length - 1).split(sep);
  names[0] = disk[1] === ':' ? disk.toUpperCase() : disk;
  if (names.at(-1) === '') names.pop();
  return names;
}
