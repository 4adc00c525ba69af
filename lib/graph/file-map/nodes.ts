import type { FileChange } from './types.js';

/** A stamp that proves nothing, so the next look reads the file. */
export const UNSURE = -1;

export type TreeNode = FileNode | FolderNode | LinkNode;

/** Only the reader writes to one, and only before its tree is published. */
export interface FileNode {
  readonly kind: 'file';
  readonly path: string;
  readonly size: number;
  /** While this and the size hold, the file is not read again. */
  stamp: number;
  /**
   * The SHA-1, then the imports as JSON, as far as either is known. Left as text until asked for, because to parse
   * and hold it all would cost a warm start more than its crawl does.
   */
  facts: string;
}

export interface FolderNode {
  readonly kind: 'folder';
  readonly path: string;
  readonly entries: Map<string, TreeNode>;
  /** No file or link is below. Lookups pass such a folder by, since no change would announce it. */
  readonly isEmpty: boolean;
  readonly hasLinks: boolean;
}

export interface LinkNode {
  readonly kind: 'link';
  readonly path: string;
  /** The real path that it leads to, or would if that existed. */
  readonly target: string;
}

const SHA1_LENGTH = 40;

export const sha1Of = ({ facts }: FileNode): string | undefined => facts.slice(0, SHA1_LENGTH) || undefined;

export const importsOf = ({ facts }: FileNode): string | undefined => facts.slice(SHA1_LENGTH) || undefined;

export function folderNode(path: string, entries: Map<string, TreeNode>): FolderNode {
  let isEmpty = true;
  let hasLinks = false;
  for (const node of entries.values()) {
    isEmpty &&= node.kind === 'folder' && node.isEmpty;
    hasLinks ||= node.kind === 'link' || (node.kind === 'folder' && node.hasLinks);
  }
  return { kind: 'folder', path, entries, isEmpty, hasLinks };
}

export function forEachFile(node: TreeNode, visit: (file: FileNode) => void): void {
  if (node.kind === 'file') visit(node);
  else if (node.kind === 'folder') for (const entry of node.entries.values()) forEachFile(entry, visit);
}

export function linksIn(node: TreeNode | undefined, links: LinkNode[] = []): LinkNode[] {
  if (node?.kind === 'link') links.push(node);
  else if (node?.kind === 'folder' && node.hasLinks) for (const entry of node.entries.values()) linksIn(entry, links);
  return links;
}

/** Two trees share what did not change, so this visits little else than the changes. */
export function diff(old: TreeNode | undefined, now: TreeNode | undefined, changes: FileChange[] = []): FileChange[] {
  if (old === now) return changes;
  if (old && now && old.kind !== now.kind) return diff(undefined, now, diff(old, undefined, changes));
  const node = (now ?? old) as TreeNode;
  if (node.kind === 'folder') {
    const before = (old as FolderNode | undefined)?.entries;
    const after = (now as FolderNode | undefined)?.entries;
    for (const [name, entry] of before ?? []) if (!after?.has(name)) diff(entry, undefined, changes);
    for (const [name, entry] of after ?? []) diff(before?.get(name), entry, changes);
  } else if (!old || !now || !isSame(old, now)) {
    changes.push({ type: old ? (now ? 'change' : 'delete') : 'add', path: node.path, isLink: node.kind === 'link' });
  }
  return changes;
}

function isSame(old: TreeNode, now: TreeNode): boolean {
  if (old.kind === 'link' && now.kind === 'link') return old.target === now.target;
  if (old.kind !== 'file' || now.kind !== 'file' || sha1Of(old) !== sha1Of(now)) return false;
  // A file that was written between its stat and its read has had the new hash with the old size.
  return old.size === now.size && (old.facts !== '' || old.stamp === now.stamp);
}
