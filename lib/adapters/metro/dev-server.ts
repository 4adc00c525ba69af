import { existsSync, type FSWatcher, statSync, watch } from 'node:fs';
import { basename, dirname, parse, relative } from 'node:path';
import type { Result } from '../../farm/types.js';
import { sha256 } from '../../hash/sha256.js';
import type { Bundler, MetroResult, MetroServer } from './types.js';

/** An editor's save is several events. */
const SETTLE_MS = 30;
/** Among a folder's names, the one that stands for its listing. */
const LISTING = '';

interface Folder {
  watcher: FSWatcher;
  /** For each name in it, the modules that depend on that. */
  names: Map<string, Set<string>>;
}

/**
 * Brings a change of a recorded input to a running Metro. Metro's watcher cannot be given more files, and passes by
 * such as `.env` and `.babelrc`, so they are watched here, and Metro is told that the modules that used them changed.
 */
export class DevServer {
  readonly #bundler: Bundler;
  readonly #folders = new Map<string, Folder>();
  readonly #known = new Map<string, Set<string>[]>();
  readonly #digests = new WeakMap<object, string>();
  readonly #changed = new Set<string>();
  #timer: NodeJS.Timeout | undefined;
  #ended = false;

  constructor(server: MetroServer, host: { invalidate(): void; end(): Promise<void> }) {
    const bundler = server.getBundler().getBundler();
    this.#bundler = bundler;
    bundler.getWatcher().prependListener('change', host.invalidate);

    // Metro discards a new result whose key is the old one's, and its key knows only of the source and the options.
    const transformFile = bundler.transformFile.bind(bundler);
    bundler.transformFile = async (...args) => {
      const result = await transformFile(...args);
      if (result.unstable_transformResultKey) {
        result.unstable_transformResultKey += this.#digests.get(result.output) ?? '';
      }
      return result;
    };

    const end = server.end.bind(server);
    server.end = async () => {
      this.#ended = true;
      clearTimeout(this.#timer);
      for (const { watcher } of this.#folders.values()) watcher.close();
      await Promise.all([end(), host.end()]);
    };
  }

  track(module: string, result: Result, { output }: MetroResult): void {
    const maps = result.metadata.maps as (string | undefined)[];
    this.#digests.set(output, sha256(result.code, maps.join()).toString('hex'));
    this.watch(module, result.watchFiles);
  }

  watch(module: string, paths: readonly string[]): void {
    for (const path of this.#ended ? [] : paths) {
      if (!this.#known.has(path)) this.#known.set(path, this.#watchPath(path));
      for (const modules of this.#known.get(path) ?? []) modules.add(module);
    }
  }

  /** Through its folder, since the path may be absent, or be replaced by a rename. */
  #watchPath(path: string): Set<string>[] {
    let nearest = path;
    while (!existsSync(dirname(nearest)) && dirname(nearest) !== nearest) nearest = dirname(nearest);
    const isFolder = existsSync(path) && statSync(path, { throwIfNoEntry: false })?.isDirectory();
    return [
      this.#watchName(dirname(nearest), basename(nearest)),
      ...(isFolder ? [this.#watchName(path, LISTING)] : []),
    ];
  }

  #watchName(path: string, name: string): Set<string> {
    const names = (this.#folders.get(path) ?? this.#watchFolder(path))?.names;
    const modules = names?.get(name) ?? new Set();
    names?.set(name, modules);
    return modules;
  }

  #watchFolder(path: string): Folder | undefined {
    const names: Folder['names'] = new Map();
    // The watcher of a folder that was removed hears nothing of its successor.
    const drop = (): void => {
      this.#folders.get(path)?.watcher.close();
      this.#folders.delete(path);
      for (const modules of names.values()) this.#mark(modules);
    };
    try {
      const watcher = watch(path, { persistent: false }, (event, name) => {
        if (name === null || name === basename(path)) return drop();
        this.#mark(names.get(name));
        if (event === 'rename') this.#mark(names.get(LISTING));
      });
      this.#folders.set(path, { watcher: watcher.on('error', drop), names });
    } catch (error) {
      this.#warn(path, error as Error);
    }
    return this.#folders.get(path);
  }

  #warn = (path: string, { message }: Error): void => {
    this.#warn = () => {};
    process.emitWarning(`${path} cannot be watched, so restart Metro after a change to a plugin or config: ${message}`);
  };

  #mark(modules: Set<string> | undefined): void {
    if (modules === undefined) return;
    for (const module of modules) this.#changed.add(module);
    // What was absent may be a folder now.
    this.#known.clear();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#announce(), SETTLE_MS).unref();
  }

  #announce(): void {
    // Metro hears of a deletion by itself, and a change would undo that. A require.context has no file.
    const modules = [...this.#changed].filter((module) => module.includes('?ctx=') || existsSync(module));
    this.#changed.clear();
    if (modules[0] === undefined) return;
    const rootDir = parse(modules[0]).root;
    const metadata = { type: 'f', isSymlink: false, modifiedTime: Date.now() };
    const modifiedFiles = modules.map((module) => [relative(rootDir, module), metadata]);
    this.#bundler.getWatcher().emit('change', {
      rootDir,
      changes: { addedFiles: [], modifiedFiles, removedFiles: [], addedDirectories: [], removedDirectories: [] },
      // The form that earlier versions of Metro read.
      eventsQueue: modules.map((filePath) => ({ type: 'change', filePath, metadata })),
    });
  }
}
