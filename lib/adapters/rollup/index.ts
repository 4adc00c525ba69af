import type { Plugin } from 'rollup';
import { createInputPlugin } from './input.js';
import { rootOf } from './options.js';
import { createOutputPlugin } from './output.js';
import type * as types from './types.js';
import { watchInBuild } from './watch.js';

const NAME = 'transform-farm/rollup';

/** In place of @rollup/plugin-babel, with its options. */
function babel(options: babel.Options = {}): Plugin {
  return createInputPlugin(options, {
    name: NAME,
    folders: () => ({ root: rootOf(options) }),
    watch: watchInBuild,
    staysOpen: ({ meta }) => meta.watchMode,
  });
}

babel.babel = babel;
babel.getBabelInputPlugin = babel;
babel.getBabelOutputPlugin = (options: babel.OutputOptions = {}): Plugin => createOutputPlugin(NAME, options);

declare namespace babel {
  type Options = types.InputOptions;
  type OutputOptions = types.OutputOptions;
}

// Node finds the names that an ES module may import by looking for assignments such as these.
exports.babel = exports.getBabelInputPlugin = exports.getBabelOutputPlugin = undefined;

export = babel;
