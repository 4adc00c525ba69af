import { resolve } from 'node:path';
import { type Config, mergeConfig } from '../../config/config.js';
import { InvalidOptionError } from '../../errors.js';
import type { Job } from '../../farm/types.js';
import * as is from '../../options.js';
import type { Options } from './index.js';

export const NAME = 'transform-farm/webpack';

/** What the host gives the loader for one module, apart from the options. */
export interface Input {
  filename: string;
  source: string;
  map: object | undefined;
  wantsMap: boolean;
  target: string | undefined;
}

const ownRules: Record<string, is.Rule> = {
  cacheDirectory: is.either(is.aBoolean, is.aPath),
  cacheIdentifier: is.aString,
  cacheCompression: is.aBoolean,
  metadataSubscribers: is.anArray,
};
const NOT_FOR_BABEL = new Set([...Object.keys(ownRules), 'farm', 'customize', 'sourceMap']);

/** Babel checks its own. */
export function checkLoaderOptions(options: Options): void {
  for (const [name, rule] of Object.entries(ownRules)) {
    if (options[name] !== undefined) is.checkValue(NAME, name, options[name], rule);
  }
  if (options.customize === undefined || options.customize === null) return;
  const message = `${NAME} cannot honour "customize", whose hooks need Babel inside webpack. Move what it does into a Babel preset, or keep babel-loader for this rule.`;
  throw new InvalidOptionError('customize', message);
}

/** The job that asks of Babel what babel-loader asks. */
export function jobOf(options: Options, { filename, source, map, wantsMap, target }: Input): Job {
  const sourceMaps = options.sourceMaps ?? options.sourceMap ?? wantsMap;
  return {
    filename,
    source,
    options: {
      ...Object.fromEntries(Object.entries(options).filter(([name]) => !NOT_FOR_BABEL.has(name))),
      cwd: resolve((options.cwd as string | undefined) ?? ''),
      ...(map && { inputSourceMap: map }),
      // The host writes maps itself, and an inline one would be hidden from it.
      sourceMaps: sourceMaps === 'inline' || sourceMaps,
      sourceFileName: filename,
      caller: {
        // Presets test for this name to learn that they run under webpack.
        name: 'babel-loader',
        target,
        supportsStaticESM: true,
        supportsDynamicImport: true,
        supportsTopLevelAwait: true,
        ...(options.caller as object | undefined),
      },
    },
  };
}

/** Lays babel-loader's cache options over a config. They never turn on a cache that the config has turned off. */
export function withCacheOptions(config: Config, { cacheDirectory, cacheIdentifier: salt }: Options): Config {
  if (cacheDirectory === false || config.cache === false) return { ...config, cache: false };
  // A folder of our own, since the one given may be shared with other tools.
  const dir = typeof cacheDirectory === 'string' ? resolve(cacheDirectory, 'transform-farm') : undefined;
  return mergeConfig(config, { cache: { dir, salt } });
}
