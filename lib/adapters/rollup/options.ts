import { InvalidOptionError } from '../../errors.js';
import * as is from '../../options.js';
import type { AdapterOptions } from '../transforms.js';
import type { FilterPattern, SharedOptions } from './types.js';

const aGlob: is.Rule = ['a glob or a RegExp', (value) => typeof value === 'string' || value instanceof RegExp];
const aPattern = is.either(aGlob, is.listOf(aGlob), is.oneOf(null));

const RULES: Record<string, is.Rule> = {
  include: aPattern,
  exclude: aPattern,
  includeChunks: aPattern,
  excludeChunks: aPattern,
  filter: is.aFunction,
  extensions: is.listOf(is.aString),
  babelHelpers: is.oneOf('bundled', 'runtime', 'inline', 'external'),
  skipPreflightCheck: is.aBoolean,
  allowAllFormats: is.aBoolean,
  parallel: is.either(is.aBoolean, is.aWholeNumber(1)),
  caller: is.anObject,
  cwd: is.aPath,
};
const REPLACED = { runtimeHelpers: 'runtime', externalHelpers: 'external' };
const MAP_SPELLINGS = ['sourcemap', 'sourcemaps', 'sourceMap', 'sourceMaps'];

export interface Split extends AdapterOptions {
  babel: Record<string, unknown>;
}

/** Checks the options that are @rollup/plugin-babel's own, and parts them from those that Babel gets and checks. */
export function splitOptions(name: string, options: SharedOptions, abilities: object): Split {
  is.checkValue(name, 'options', options, is.anObject);
  for (const [option, rule] of Object.entries(RULES)) {
    if (options[option] !== undefined) is.checkValue(name, option, options[option], rule);
  }
  for (const [option, mode] of Object.entries(REPLACED)) {
    if (!(option in options)) continue;
    throw new InvalidOptionError(option, `${name} has no option "${option}". Use babelHelpers: '${mode}'.`);
  }

  const { farm, parallel, caller, cwd } = options;
  const isBabels = (option: string): boolean =>
    !Object.hasOwn(RULES, option) && option !== 'farm' && !MAP_SPELLINGS.includes(option);
  const babel = {
    ...Object.fromEntries(Object.entries(options).filter(([option]) => isBabels(option))),
    ...(cwd !== undefined && { cwd }),
    sourceMaps: MAP_SPELLINGS.reduce<unknown>((wanted, option) => wanted && (options[option] ?? true), true),
    // Presets and configs test for this name, and must give the same output here.
    caller: { name: '@rollup/plugin-babel', ...abilities, ...(caller as object) },
  };
  const setsWorkers = typeof parallel === 'number' && (farm === undefined || is.isObject(farm));
  return { babel, farm: setsWorkers ? { workers: parallel, ...(farm as object) } : farm };
}

/** Rollup has no project folder of its own, so it is Babel's. */
export function rootOf({ cwd }: SharedOptions): string {
  return typeof cwd === 'string' ? cwd : process.cwd();
}

/** Rollup's usual filter: globs are relative to the working folder, and virtual modules (\0) never pass. */
export function filterOf(include: FilterPattern, exclude: FilterPattern, resolve?: false): (id: string) => boolean {
  if (!include && !exclude) return (id) => !id.includes('\0');
  const { createFilter } = require('@rollup/pluginutils') as typeof import('@rollup/pluginutils');
  return createFilter(include, exclude, { resolve });
}
