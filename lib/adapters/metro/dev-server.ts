import { existsSync } from 'node:fs';
import { parse, relative } from 'node:path';
import { PathWatcher } from '../../inputs/path-watcher.js';
import type { Bundler, MetroServer } from './types.js';

/** An editor's save is several events. */
const SETTLE_MS = 30;
/** The farms in Metro's own workers cannot be told of a change, so their trust in their last check must run out. */
const SETTLE_FOR_WORKERS_MS = 250;

/**
 * Brings a change of a recorded input to a running Metro. Metro's watcher cannot be given more files, and passes by
 * such as `.env` and `.babelrc`, so they are watched here, and Metro is told that the modules that used them changed.
 */
export class DevServer {
  readonly #bundler: Bundler;
  readonly #settleMs: number;
  readonly #watcher = new PathWatcher({
    base: process.cwd(),
    persistent: false,
    onChange: (paths) => this.#mark(paths),
    onError: (folder, error) => this.#warn(folder, error),
  });
  /** For each path, the modules that depend on it. */
  readonly #dependents = new Map<string, Set<string>>();
  readonly #changed = new Set<string>();
  #timer: NodeJS.Timeout | undefined;
  #ended = false;

  constructor(server: MetroServer, host: { invalidate(): void; end(): Promise<void> }) {
    const bundler = server.getBundler().getBundler();
    this.#bundler = bundler;
    this.#settleMs = (server._config?.maxWorkers ?? 1) > 1 ? SETTLE_FOR_WORKERS_MS : SETTLE_MS;
    bundler.getWatcher().prependListener('change', host.invalidate);

    // Metro discards a new result whose key is the old one's, and its key knows only of the source and the options.
    const transformFile = bundler.transformFile.bind(bundler);
    bundler.transformFile = async (...args) => {
      const { transformFarm: notes, ...result } = await transformFile(...args);
      if (notes) this.watch(notes.filename, notes.watchFiles);
      if (notes && result.unstable_transformResultKey) result.unstable_transformResultKey += notes.digest;
      return result;
    };

    const end = server.end.bind(server);
    server.end = async () => {
      this.#ended = true;
      clearTimeout(this.#timer);
      this.#watcher.close();
      await Promise.all([end(), host.end()]);
    };
  }

  watch(module: string, paths: readonly string[]): void {
    for (const path of this.#ended ? [] : paths) {
      this.#watcher.add(path);
      this.#dependents.set(path, (this.#dependents.get(path) ?? new Set<string>()).add(module));
    }
  }

  #warn = (path: string, { message }: Error): void => {
    this.#warn = () => {};
    process.emitWarning(`${path} cannot be watched, so restart Metro after a change to a plugin or config: ${message}`);
  };

  #mark(paths: string[]): void {
    for (const path of paths) {
      for (const module of this.#dependents.get(path) ?? []) this.#changed.add(module);
      this.#watcher.add(path);
    }
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#announce(), this.#settleMs).unref();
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
