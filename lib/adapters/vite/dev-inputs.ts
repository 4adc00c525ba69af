import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { PluginContext } from 'rollup';
import type { DevEnvironment, EnvironmentModuleNode, ViteDevServer } from 'vite' with { 'resolution-mode': 'import' };
import { isWithin } from '../../paths.js';

/**
 * Which modules of a dev server depend on which paths. Vite's `addWatchFile` makes a path an import of the module, which
 * cannot work for a folder, a file that is absent, or a module that failed.
 */
export class DevInputs {
  readonly #server: ViteDevServer;
  readonly #paths = new Map<string, { isFile: boolean; ids: Set<string> }>();
  /** Modules whose last transform failed, so that Vite took none of their imports. */
  readonly #failed = new Set<string | null>();

  constructor(server: ViteDevServer) {
    this.#server = server;
  }

  add(context: PluginContext, id: string, paths: string[], failed: boolean): void {
    if (failed) this.#failed.add(id);
    else this.#failed.delete(id);
    for (const path of paths) {
      let known = this.#paths.get(path);
      if (known === undefined) {
        known = { isFile: isFile(path), ids: new Set() };
        this.#paths.set(path, known);
        // Vite watches all that is in its root.
        if (!isWithin(path, resolve(this.#server.config.root))) this.#server.watcher.add(path);
      }
      known.ids.add(id);
      // Vitest finds the tests to run again by following imports.
      if (known.isFile) context.addWatchFile(path);
    }
  }

  /** Drops what the server holds of the modules that this change affects. */
  invalidate(file: string, event: string, isVitest: boolean): void {
    const known = this.#paths.get(resolve(file));
    const isImported = known?.isFile || event === 'update';
    if (known) known.isFile = event !== 'delete';
    const files = new Set<string>();
    for (const environment of Object.values(this.#server.environments)) {
      for (const module of this.affected(environment, file, event)) {
        environment.moduleGraph.invalidateModule(module);
        const hasFailed = this.#failed.delete(module.id);
        if (module.file && (hasFailed || !isImported)) files.add(module.file);
      }
    }
    // No import leads Vitest to the tests from a new file, a listing or a failed module's input, so it is told that
    // the modules changed.
    if (!isVitest) return;
    for (const changed of files) this.#server.watcher.emit('change', changed);
  }

  affected({ moduleGraph }: DevEnvironment, file: string, event: string): EnvironmentModuleNode[] {
    const paths = [resolve(file)];
    // A file that comes or goes changes the listings of the folders above it.
    for (let path = resolve(file); event !== 'update' && path !== dirname(path); path = dirname(path)) {
      paths.push(dirname(path));
    }
    const ids = new Set(paths.flatMap((path) => [...(this.#paths.get(path)?.ids ?? [])]));
    return [...ids].flatMap((id) => moduleGraph.getModuleById(id) ?? []);
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
