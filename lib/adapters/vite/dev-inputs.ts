import { statSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import type { PluginContext } from 'rollup';
import type { DevEnvironment, EnvironmentModuleNode, ViteDevServer } from 'vite' with { 'resolution-mode': 'import' };

/**
 * Which modules of a dev server depend on which paths. Vite's `addWatchFile` makes a path an import of the module, which
 * cannot work for a folder, a file that is absent, or a module that failed.
 */
export class DevInputs {
  readonly #server: ViteDevServer;
  readonly #paths = new Map<string, { isFile: boolean; ids: Set<string> }>();

  constructor(server: ViteDevServer) {
    this.#server = server;
  }

  add(context: PluginContext, id: string, paths: string[]): void {
    for (const path of paths) {
      let known = this.#paths.get(path);
      if (known === undefined) {
        known = { isFile: isFile(path), ids: new Set() };
        this.#paths.set(path, known);
        // Vite watches all that is in its root.
        if (!isInside(path, this.#server.config.root)) this.#server.watcher.add(path);
      }
      known.ids.add(id);
      // Vitest finds the tests to run again by following imports.
      if (known.isFile) context.addWatchFile(path);
    }
  }

  /** Drops what the server holds of the modules that this change affects. */
  invalidate(file: string, event: string): void {
    const known = this.#paths.get(resolve(file));
    if (known) known.isFile = event !== 'delete';
    for (const environment of Object.values(this.#server.environments)) {
      for (const module of this.affected(environment, file, event)) environment.moduleGraph.invalidateModule(module);
    }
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

export function isInside(path: string, folder: string): boolean {
  return join(path, sep).startsWith(join(folder, sep));
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
