import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { PathWatcher } from '../../inputs/path-watcher.js';
import { isWithin } from '../../paths.js';
import { identify, statOf } from '../build/identity.js';

export interface Interests {
  /** Paths that may change, appear or go. */
  paths: string[];
  /** Folders in which anything may. */
  trees: string[];
  /** Folders that the command itself writes to. */
  own: string[];
}

/** Tells when it is time to look at the disk again. */
export interface Watchers {
  /** Sees to it that all of this is watched, and says whether any of it was not until now. */
  cover(interests: Interests): boolean;
  close(): void;
}

export function watchEvents(onChange: () => void, warn: (message: string) => void): Watchers {
  const onError = (folder: string, { message }: Error): void =>
    warn(`Changes in ${folder} may be missed: ${message}. --poll does without events.`);
  const watcher = new PathWatcher({ base: process.cwd(), persistent: true, onChange, onError });
  return {
    cover({ paths, trees, own }) {
      const seen = new Set<string>();
      let added = 0;
      const addTree = (folder: string, tree: string): void => {
        if (watcher.add(folder)) added++;
        for (const inner of foldersIn(folder, seen)) if (isInTree(inner, tree, own)) addTree(inner, tree);
      };
      for (const tree of trees) addTree(tree, tree);
      for (const path of paths) if (watcher.add(path)) added++;
      return added > 0;
    },
    close: () => watcher.close(),
  };
}

export function poll(onChange: () => void, interval: number): Watchers {
  const timer = setInterval(onChange, interval);
  return { cover: () => false, close: () => clearInterval(timer) };
}

/** Installed packages, Git's files and the command's own folders are no part of a tree. */
export function isInTree(file: string, tree: string, own: readonly string[]): boolean {
  if (!isWithin(file, tree) || /(^|[/\\])(node_modules|\.git)([/\\]|$)/.test(file.slice(tree.length))) return false;
  return !own.some((folder) => isWithin(file, folder) && !isWithin(tree, folder));
}

/** Links are followed, but no folder is listed twice. */
function foldersIn(folder: string, seen: Set<string>): string[] {
  const stats = statOf(folder);
  if (!stats?.isDirectory() || seen.has(identify(folder, stats))) return [];
  seen.add(identify(folder, stats));
  try {
    return readdirSync(folder, { withFileTypes: true })
      .filter((entry) => !entry.isFile())
      .map((entry) => join(folder, entry.name));
  } catch {
    return [];
  }
}
