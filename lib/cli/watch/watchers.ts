import { basename, dirname, join, sep } from 'node:path';
import type { FSWatcher } from 'chokidar' with { 'resolution-mode': 'import' };
import { messageOf } from '../../errors.js';
import { statOf } from '../build/identity.js';

export interface Interests {
  /** Paths that may change, appear or go. */
  paths: string[];
  /** Folders in which anything may. */
  trees: string[];
  /** Folders that the command itself writes to. */
  own: string[];
}

/** Watches some paths and nothing else: a tree as a whole, and any other path through the folder that it is in. */
export class Watchers {
  readonly #onEvent: () => void;
  readonly #warn: (message: string) => void;
  #open = new Map<string, FSWatcher>();

  constructor(onEvent: () => void, warn: (message: string) => void) {
    this.#onEvent = onEvent;
    this.#warn = warn;
  }

  /** Resolves once all of this is watched, with whether that took a new watcher. */
  async cover(interests: Interests): Promise<boolean> {
    const { watch } = await import('chokidar');
    const earlier = this.#open;
    const starting: Promise<void>[] = [];
    this.#open = new Map();
    for (const { folder, names } of plan(interests)) {
      const stats = statOf(folder);
      if (!stats?.isDirectory()) continue;
      // A folder that was deleted and made again needs a new watcher.
      const key = [folder, stats.ino, stats.birthtimeNs, ...(names ? [...names].sort() : ['/', ...interests.own])].join(
        '\0',
      );
      let watcher = earlier.get(key);
      if (watcher === undefined) {
        const ignored = (given: string): boolean => {
          const file = join(given);
          return file !== folder && (names ? !names.has(basename(file)) : !isInTree(file, folder, interests.own));
        };
        const started = watch(folder, { ignored, ignoreInitial: true, atomic: false, ...(names && { depth: 0 }) });
        started.on('all', this.#onEvent);
        started.on('error', (error) => this.#warn(`Changes in ${folder} may be missed: ${messageOf(error)}`));
        starting.push(new Promise((resolve) => started.once('ready', resolve)));
        watcher = started;
      }
      this.#open.set(key, watcher);
    }
    await Promise.all(starting);
    await Promise.all([...earlier].map(([key, watcher]) => this.#open.has(key) || watcher.close()));
    return starting.length > 0;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#open.values()].map((watcher) => watcher.close()));
  }
}

/** Installed packages, Git's files and the command's own folders are no part of a tree. */
export function isInTree(file: string, tree: string, own: readonly string[]): boolean {
  if (!isWithin(file, tree) || /(^|[/\\])(node_modules|\.git)([/\\]|$)/.test(file.slice(tree.length))) return false;
  return !own.some((folder) => isWithin(file, folder) && !isWithin(tree, folder));
}

function isWithin(file: string, folder: string): boolean {
  return file === folder || file.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

/** The folders to watch, each with the names that matter in it, or with none if it is a tree. */
function plan({ paths, trees, own }: Interests): { folder: string; names?: Set<string> }[] {
  const roots = [...new Set(trees)].filter((tree) => statOf(tree)?.isDirectory());
  const isCovered = (file: string): boolean => roots.some((tree) => file !== tree && isInTree(file, tree, own));
  const folders = new Map<string, Set<string>>();
  const cwd = process.cwd();
  for (const start of [...paths, ...trees]) {
    // A path also comes and goes with the folders above it. Those that hold the working folder are taken to stay.
    for (let file = start; !isWithin(cwd, file) && file !== dirname(file) && !isCovered(file); file = dirname(file)) {
      const names = folders.get(dirname(file)) ?? new Set();
      folders.set(dirname(file), names.add(basename(file)));
    }
  }
  return [
    ...roots.filter((tree) => !isCovered(tree)).map((folder) => ({ folder })),
    ...[...folders].map(([folder, names]) => ({ folder, names })),
  ];
}
