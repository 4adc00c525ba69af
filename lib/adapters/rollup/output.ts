import { join } from 'node:path';
import type { Plugin } from 'rollup';
import { Transforms } from '../transforms.js';
import { outputOf } from './input.js';
import { filterOf, rootOf, splitOptions } from './options.js';
import type { OutputOptions } from './types.js';

/** The plugin that transforms whole chunks. */
export function createOutputPlugin(name: string, options: OutputOptions): Plugin {
  const { farm, babel } = splitOptions(name, options, {});
  const transforms = new Transforms({ name, root: rootOf(options), farm });
  const accepts = filterOf(options.includeChunks, options.excludeChunks, false);

  return {
    name: 'transform-farm',

    renderStart({ format }) {
      transforms.invalidate();
      if (options.include || options.exclude || options.extensions) {
        this.warn('"include", "exclude" and "extensions" do not apply to chunks. Use includeChunks or excludeChunks.');
      }
      if (options.allowAllFormats || format === 'es' || format === 'cjs') return;
      this.error(
        `Babel would put its helpers outside the wrapper of the format '${format}', where they become globals. Use format: 'es' and let Babel convert the modules, or set allowAllFormats: true.`,
      );
    },

    async renderChunk(source, chunk, { format }) {
      if (!accepts(chunk.name)) return null;
      const isEsm = format === 'es';
      const { result, warnings } = await transforms
        .transform({
          // A job needs a path and a chunk has none. Babel calls such code "unknown", as in the name of a UMD global.
          filename: typeof babel.filename === 'string' ? babel.filename : join(chunk.name, 'unknown'),
          source,
          unrouted: true,
          options: {
            configFile: false,
            babelrc: babel.filename !== undefined,
            sourceType: isEsm ? 'module' : 'script',
            ...babel,
            caller: { supportsStaticESM: isEsm, ...(babel.caller as object) },
          },
        })
        .catch((error) => {
          for (const path of error?.watchFiles ?? []) this.addWatchFile(path);
          throw error;
        });
      for (const warning of warnings) this.warn(warning);
      for (const path of result.watchFiles) this.addWatchFile(path);
      return result.ignored ? null : outputOf(result);
    },

    // Among an output's own plugins, these are the last hooks that run.
    generateBundle: () => transforms.end(),
    renderError: () => transforms.end(),
  };
}
