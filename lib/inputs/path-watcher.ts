import { type FSWatcher, realpathSync, statSync, watch } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../errors.js';
import { isWithin } from '../paths.js';

/** Among a folder's names, the one that stands for its listing. */
const LISTING = '';

interface Folder {
  watcher: FSWatcher;
  /** For each name in it, the paths that depend on that. */
  names: Map<string, Set<string>>;
}

export interface PathWatcherOptions {
  /** It and the folders above it are taken to stay. */
  base: string;
  /** Whether watching keeps the process alive. */
  persistent: boolean;
  /** Each path is reported once. Add it again, and then read it, to learn of the next change. */
  onChange(paths: string[]): void;
  onError(folder: string, error: Error): void;
}

/**
 * Watches files, folders' listings and paths that are still absent. It is built on `fs.watch` itself, since the
 * libraries either watch whole trees, or drop an event that closely follows another, which leaves a build stale.
 */
export class PathWatcher {
  readonly #options: PathWatcherOptions;
  readonly #folders = new Map<string, Folder>();
  readonly #watched = new Set<string>();

  constructor(options: PathWatcherOptions) {
    this.#options = options;
  }

  /** False if the path was watched already. */
  add(path: string): boolean {
    if (this.#watched.has(path)) return false;
    this.#watched.add(path);
    this.#watchWayTo(path, path);
    try {
      const real = realpathSync.native(path);
      if (real !== path) this.#watchWayTo(real, path);
      if (statSync(path).isDirectory()) this.#watchName(path, LISTING, path);
    } catch {
      // It is absent, and its folder will tell when it comes.
    }
    return true;
  }

  close(): void {
    for (const { watcher } of this.#folders.values()) watcher.close();
    this.#folders.clear();
    this.#watched.clear();
  }

  /** Through each folder above it, from the top, since any of them may come, go, or be replaced by a rename. */
  #watchWayTo(place: string, path: string): void {
    const folder = dirname(place);
    if (isWithin(this.#options.base, place) || folder === dirname(folder)) return;
    this.#watchWayTo(folder, path);
    this.#watchName(folder, basename(place), path);
  }

  #watchName(folder: string, name: string, path: string): void {
    const names = (this.#folders.get(folder) ?? this.#open(folder))?.names;
    names?.set(name, (names.get(name) ?? new Set<string>()).add(path));
  }

  #open(folder: string): Folder | undefined {
    const names: Folder['names'] = new Map();
    try {
      const watcher = watch(folder, { persistent: this.#options.persistent }, (event, name) => {
        if (name === null) return this.#report(this.#closeWithin(folder));
        const inner = join(folder, name);
        // Windows says this of a folder whenever something in it changes.
        if (event === 'change' && this.#folders.has(inner)) return;
        const paths = [...(names.get(name) ?? [])];
        names.delete(name);
        if (event === 'rename') paths.push(...(names.get(LISTING) ?? []));
        // The watcher of a folder that was removed hears nothing of its successor.
        this.#report(this.#folders.has(inner) ? paths.concat(this.#closeWithin(inner)) : paths);
      });
      watcher.on('error', () => this.#report(this.#closeWithin(folder)));
      this.#folders.set(folder, { watcher, names });
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR') this.#options.onError(folder, error as Error);
    }
    return this.#folders.get(folder);
  }

  /** Returns the paths that are thereby no longer watched. */
  #closeWithin(top: string): string[] {
    return [...this.#folders].flatMap(([folder, { watcher, names }]) => {
      if (!isWithin(folder, top)) return [];
      watcher.close();
      this.#folders.delete(folder);
      return [...names.values()].flatMap((paths) => [...paths]);
    });
  }

  #report(paths: string[]): void {
    const changed = paths.filter((path) => this.#watched.delete(path));
    if (changed.length > 0) this.#options.onChange(changed);
  }
}
