import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Plugin } from 'vite' with { 'resolution-mode': 'import' };
import { isWithin } from '../../paths.js';
import { packageFolderOf } from '../package-folder.js';
import { createInputPlugin } from '../rollup/input.js';
import type { InputOptions } from '../rollup/types.js';
import { watchInBuild } from '../rollup/watch.js';
import { Beacon } from './beacon.js';
import { DevInputs } from './dev-inputs.js';

/** In place of @rollup/plugin-babel in a Vite or Vitest config, with its options. */
function babel(options: babel.Options = {}): Plugin {
  let folders = foldersOf(process.cwd());
  let dev: DevInputs | undefined;
  let isVitest = false;
  let beacon: Beacon | undefined;

  const plugin = createInputPlugin(options, {
    name: 'transform-farm/vite',
    folders: () => folders,
    watch(context, id, paths, failed) {
      if (isServing(context)) {
        dev?.add(context, id, paths, failed);
        return [];
      }
      const added = watchInBuild(context, id, paths, failed);
      for (const path of context.meta.watchMode ? added.filter((each) => !existsSync(each)) : []) {
        beacon ??= new Beacon(folders.root, process.emitWarning);
        beacon.follow(path);
        context.addWatchFile(beacon.file);
      }
      return added;
    },
    // A dev server is in watch mode too, but ends its one build only when it closes.
    staysOpen: (context) => context.meta.watchMode && !isServing(context),
  });

  return {
    ...(plugin as Plugin),
    configResolved({ root }) {
      folders = foldersOf(resolve(root));
    },
    configureServer(server) {
      dev = new DevInputs(server);
    },
    ...({
      configureVitest() {
        isVitest = true;
      },
    } as object),
    watchChange(file, { event }) {
      plugin.watchChange();
      dev?.invalidate(file, event, isVitest);
    },
    closeWatcher() {
      beacon?.close();
      beacon = undefined;
      return plugin.closeWatcher();
    },
    hotUpdate({ file, type, modules }) {
      const affected = dev?.affected(this.environment, file, type) ?? [];
      return affected.length === 0 ? undefined : [...new Set([...modules, ...affected])];
    },
  };
}

babel.babel = babel;

declare namespace babel {
  type Options = InputOptions;
}

function isServing(context: object): boolean {
  return (context as { environment?: { mode: string } }).environment?.mode === 'dev';
}

/** Vite's root may be a mere folder of sources. The project is the package around it, as for Vite's own cache. */
function foldersOf(viteRoot: string): { root: string; cwd: string | undefined } {
  const root = packageFolderOf(viteRoot);
  // With @rollup/plugin-babel, the babel.config.js in force is that of the working folder, such as a monorepo's.
  const cwd = process.cwd();
  return { root, cwd: cwd !== root && isWithin(root, cwd) ? cwd : undefined };
}

// Node finds the names that an ES module may import by looking for assignments such as this.
exports.babel = undefined;

export = babel;
