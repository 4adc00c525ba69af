import { EndedError } from '../../errors.js';
import { Crawl, type Scope } from './crawl.js';
import { diff, forEachFile } from './nodes.js';
import { PluginHost } from './plugin-host.js';
import { Reader } from './reader.js';
import { scannerKey } from './scanner-key.js';
import type { Settings } from './settings.js';
import { Snapshot } from './snapshot.js';
import { type Tops, Tree } from './tree.js';
import type { FileChange, FileMap, FileMapStartup } from './types.js';
import type { Watcher } from './watcher.js';

/** Events this close together make one batch. */
const BATCH_MS = 15;
/** An audit waits this long, and this many times as long as the last one took. */
const AUDIT = { ms: 250, factor: 20 };

/** Keeps the current tree: makes the first, and replaces it with one update at a time. */
export class Keeper {
  tree: Tree;
  version = 0;
  startup: FileMapStartup = { fromSnapshot: false, files: 0, read: 0, changed: 0 };
  readonly #settings: Settings;
  readonly #plugins: PluginHost;
  readonly #announce: (changes: readonly FileChange[]) => void;
  /** A path that cannot be read is met by each crawl, and told of once. */
  readonly #warned = new Set<string>();
  #snapshot: Snapshot | undefined;
  #saved: Tops | undefined;
  #watcher: Watcher | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #reported = new Set<string>();
  #batch: NodeJS.Timeout | undefined;
  #audit: NodeJS.Timeout | undefined;
  #auditCost = 0;
  #ending: Promise<void> | undefined;

  constructor(settings: Settings, announce: (changes: readonly FileChange[]) => void) {
    const warn = (warning: Error): void => {
      if (this.#warned.size < this.#warned.add(warning.message).size) settings.warn(warning);
    };
    this.#settings = { ...settings, warn };
    this.#plugins = new PluginHost(settings);
    this.#announce = announce;
    this.tree = new Tree(new Map(), settings.aliases);
  }

  async start(map: FileMap): Promise<void> {
    try {
      await this.#enqueue(() => this.#start(map));
    } catch (error) {
      this.#snapshot = undefined;
      await this.end();
      throw error;
    }
  }

  refresh(): Promise<readonly FileChange[]> {
    if (this.#ending) return Promise.reject(new EndedError('refresh()'));
    return this.#enqueue(() => this.#update('all'));
  }

  end(): Promise<void> {
    clearTimeout(this.#batch);
    clearTimeout(this.#audit);
    this.#ending ??= this.#enqueue(async () => {
      await this.#watcher?.end();
      this.#save();
    });
    return this.#ending;
  }

  async #start(map: FileMap): Promise<void> {
    const settings = this.#settings;
    if (settings.watch) {
      const { Watcher } = require('./watcher.js') as typeof import('./watcher.js');
      this.#watcher = new Watcher(settings, (path) => this.#report(path));
    }
    const scanner = await scannerKey(settings);
    if (settings.cacheDir !== undefined) this.#snapshot = new Snapshot(settings, settings.cacheDir, scanner);
    const saved = this.#snapshot?.load();
    const old = saved ? new Tree(saved.tops, settings.aliases) : this.tree;

    let { tree, read } = await this.#crawl(old, 'all');
    if (this.#watcher) {
      // The first crawl tells what to watch, and the second what changed before the watching began.
      await this.#watcher.follow(tree, 'all');
      ({ tree } = await this.#crawl(tree, 'all'));
      await this.#follow(tree, 'all');
    }
    this.tree = tree;
    const changes = diff(old.top, tree.top);
    let files = 0;
    forEachFile(tree.top, () => files++);
    this.startup = { fromSnapshot: !!saved, files, read, changed: changes.filter(({ isLink }) => !isLink).length };

    const hasNewState = await this.#plugins.start(map, tree, changes, saved?.plugins ?? []);
    if (!hasNewState) this.#saved = saved?.tops;
    // Before validation, so that a start after the conflict is mended has little to do.
    this.#save();
    for (const plugin of settings.plugins) plugin.validate?.();
  }

  async #update(scope: Scope): Promise<readonly FileChange[]> {
    const old = this.tree;
    const { tree } = await this.#crawl(old, scope);
    await this.#follow(tree, scope);
    if (tree === old) return [];
    // Nothing is awaited from here on, so no query sees the map ahead of its plugins.
    this.tree = tree;
    this.version++;
    const changes = diff(old.top, tree.top);
    this.#plugins.update(changes);
    if (changes.length > 0) this.#announce(changes);
    return changes;
  }

  async #crawl(old: Tree, scope: Scope): Promise<{ tree: Tree; read: number }> {
    const reader = new Reader(this.#settings);
    try {
      const tops = await new Crawl(this.#settings, scope, reader, this.#watcher).run(old.tops);
      await reader.finish();
      return { tree: tops === old.tops ? old : new Tree(tops, this.#settings.aliases), read: reader.count };
    } finally {
      await reader.end();
    }
  }

  async #follow(tree: Tree, scope: Scope): Promise<void> {
    try {
      if ((await this.#watcher?.follow(tree, scope))?.length) this.#report();
    } catch (error) {
      this.#settings.warn(error as Error);
    }
  }

  #report(path?: string): void {
    if (this.#ending) return;
    // Every backend can lose events in a burst, most without saying so. So activity is followed by a look at all.
    this.#audit ??= this.#later(Math.max(AUDIT.ms, this.#auditCost * AUDIT.factor), async () => {
      this.#audit = undefined;
      const start = performance.now();
      await this.#update('all');
      this.#save();
      this.#auditCost = performance.now() - start;
    });
    if (path === undefined) return;
    this.#reported.add(path);
    this.#batch ??= this.#later(BATCH_MS, () => {
      const scope = this.#reported;
      this.#batch = undefined;
      this.#reported = new Set();
      return this.#update(scope);
    });
  }

  #later(ms: number, task: () => Promise<unknown>): NodeJS.Timeout {
    return setTimeout(() => this.#enqueue(task).catch((error) => this.#settings.warn(error)), ms);
  }

  #enqueue<Result>(task: () => Promise<Result>): Promise<Result> {
    const result = this.#queue.then(task);
    this.#queue = result.catch(() => {});
    return result;
  }

  #save(): void {
    if (this.#saved === this.tree.tops) return;
    this.#saved = this.tree.tops;
    this.#snapshot?.save(this.tree.tops, () => this.#plugins.save());
  }
}
