import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Plugin } from 'vite' with { 'resolution-mode': 'import' };
import { createInputPlugin } from '../rollup/input.js';
import type { InputOptions } from '../rollup/types.js';
import { watchInBuild } from '../rollup/watch.js';
import { DevInputs, isInside } from './dev-inputs.js';

/** In place of @rollup/plugin-babel in a Vite or Vitest config, with its options. */
function babel(options: babel.Options = {}): Plugin {
  let folders = foldersOf(process.cwd());
  let dev: DevInputs | undefined;

  const plugin = createInputPlugin(options, {
    name: 'transform-farm/vite',
    folders: () => folders,
    watch(context, id, paths, failed) {
      if (!isServing(context)) return watchInBuild(context, id, paths, failed);
      dev?.add(context, id, paths);
      return [];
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
    watchChange(file, { event }) {
      plugin.watchChange();
      dev?.invalidate(file, event);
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
  let root = viteRoot;
  while (!existsSync(join(root, 'package.json')) && root !== dirname(root)) root = dirname(root);
  if (root === dirname(root)) root = viteRoot;
  // With @rollup/plugin-babel, the babel.config.js in force is that of the working folder, such as a monorepo's.
  const cwd = process.cwd();
  return { root, cwd: cwd !== root && isInside(root, cwd) ? cwd : undefined };
}

// Node finds the names that an ES module may import by looking for assignments such as this.
exports.babel = undefined;

export = babel;
