import { existsSync, type FSWatcher, watch } from 'node:fs';
import { basename, delimiter, dirname, join } from 'node:path';
import type * as Parcel from '@parcel/watcher';
import { FarmError, messageOf } from '../../errors.js';
import { isWithin } from '../../paths.js';
import type { CrawlObserver, Scope } from './crawl.js';
import { isGone, unwatchable } from './errors.js';
import type { Settings } from './settings.js';
import type { Tree } from './tree.js';

interface Watched {
  /** On the folder above, to learn when the top itself comes or goes. */
  parent: FSWatcher | undefined;
  subscription: Parcel.AsyncSubscription | undefined;
}

const SUBSCRIBE_ATTEMPTS = 5;

/** Reports paths at which something may have changed. What did change is for a crawl to find out. */
export class Watcher implements CrawlObserver {
  readonly #settings: Settings;
  /** Without a path, events were lost. */
  readonly #report: (path?: string) => void;
  readonly #parcel = loadParcel();
  readonly #backend = chooseBackend();
  readonly #tops = new Map<string, Watched>();
  readonly #ignored = new Set<string>();
  /** Parcel's inotify backend misses the subfolders of a folder that is made or moved in, so we watch new folders. */
  readonly #newFolders = new Map<string, FSWatcher>();
  #isStarted = false;

  constructor(settings: Settings, report: (path?: string) => void) {
    this.#settings = settings;
    this.#report = report;
  }

  entering(folder: string): void {
    if (!this.#watchesNewFolders) return;
    const old = this.#newFolders.get(folder);
    const watcher = this.#watchFolder(folder, (name) => this.#saw(name === null ? folder : join(folder, name)));
    if (watcher) this.#newFolders.set(folder, watcher);
    old?.close();
  }

  ignoring(folder: string): void {
    // Parcel would take any other path for a glob.
    if (!this.#isStarted && !/[*?!()[\]{}|]/.test(folder)) this.#ignored.add(folder);
  }

  /** Watches what `tree` holds, after a crawl of `scope`. Gives the tops that went unwatched for a while. */
  async follow(tree: Tree, scope: Scope): Promise<string[]> {
    for (const [path, watcher] of this.#newFolders) {
      if (tree.holdsFolder(path)) continue;
      watcher.close();
      this.#newFolders.delete(path);
    }
    for (const path of this.#tops.keys()) {
      const mayBeReplaced = scope !== 'all' && scope.has(path);
      if (mayBeReplaced || !tree.tops.has(path)) await this.#drop(path);
    }
    const fresh = [...tree.tops.keys()].filter((path) => !this.#tops.has(path));
    for (const path of fresh) {
      const isFolder = tree.tops.get(path)?.kind === 'folder';
      const watched: Watched = { parent: this.#watchParent(path, isFolder), subscription: undefined };
      this.#tops.set(path, watched);
      if (isFolder && !this.#watchesNewFolders) watched.subscription = await this.#subscribe(path);
    }
    this.#isStarted = true;
    return fresh;
  }

  async end(): Promise<void> {
    for (const watcher of this.#newFolders.values()) watcher.close();
    for (const path of this.#tops.keys()) await this.#drop(path);
  }

  /** With Watchman too, since Parcel falls back to inotify unseen when Watchman does not answer. */
  get #watchesNewFolders(): boolean {
    return this.#isStarted && process.platform === 'linux';
  }

  #saw(path: string): void {
    if (!this.#settings.ignores(path, basename(path))) this.#report(path);
  }

  async #subscribe(folder: string): Promise<Parcel.AsyncSubscription> {
    const listener: Parcel.SubscribeCallback = (error, events) => {
      for (const { type, path } of events ?? []) if (path !== folder || type !== 'update') this.#saw(path);
      // An empty batch is what is left of a file that came and went, and it may have replaced one of ours.
      if (error || events.length === 0) this.#report();
      if (error) this.#settings.warn(unwatchable(folder, error));
    };
    const ignore = [...this.#ignored].filter((path) => isWithin(path, folder));
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#parcel.subscribe(folder, listener, { backend: this.#backend, ignore });
      } catch (error) {
        // It fails when a folder is removed while it walks.
        if (attempt === SUBSCRIBE_ATTEMPTS) throw unwatchable(folder, error);
      }
    }
  }

  #watchParent(top: string, isFolder: boolean): FSWatcher | undefined {
    let step = top;
    while (!existsSync(dirname(step)) && dirname(step) !== step) step = dirname(step);
    const parent = dirname(step);
    return this.#watchFolder(parent, (name, event) => {
      // An event for the watched folder itself carries its own name.
      const concernsTop = name === null || name === basename(step) || name === basename(parent);
      if (concernsTop && (event === 'rename' || !isFolder)) this.#report(top);
    });
  }

  #watchFolder(folder: string, listener: (name: string | null, event: string) => void): FSWatcher | undefined {
    try {
      return watch(folder, (event, name) => listener(name, event)).on('error', () => this.#report());
    } catch (error) {
      if (!isGone(error)) this.#settings.warn(unwatchable(folder, error));
      return undefined;
    }
  }

  async #drop(path: string): Promise<void> {
    const watched = this.#tops.get(path);
    this.#tops.delete(path);
    watched?.parent?.close();
    // It fails when the folder is gone, and its watches with it.
    await watched?.subscription?.unsubscribe().catch(() => {});
  }
}

function loadParcel(): typeof Parcel {
  try {
    return require('@parcel/watcher');
  } catch (cause) {
    const why = messageOf(cause).split('\n')[0];
    throw new FarmError(
      'ERR_FARM_MISSING_PACKAGE',
      `Watch mode needs @parcel/watcher, which did not load (${why}). Install it with: npm install @parcel/watcher`,
      { cause },
    );
  }
}

/** Parcel's own search for Watchman starts a shell, whose complaint reaches the terminal on Windows. */
function chooseBackend(): Parcel.BackendType {
  const program = process.platform === 'win32' ? 'watchman.exe' : 'watchman';
  if (process.env.PATH?.split(delimiter).some((folder) => existsSync(join(folder, program)))) return 'watchman';
  // For a backend that the system lacks, Parcel takes its default.
  return process.platform === 'linux' ? 'inotify' : process.platform === 'win32' ? 'windows' : 'fs-events';
}
