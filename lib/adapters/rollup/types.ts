import type { AdapterOptions } from '../transforms.js';

export type FilterPattern = string | RegExp | readonly (string | RegExp)[] | null | undefined;

export interface SharedOptions extends AdapterOptions {
  /** A number sets how many workers there are. Work is parallel whatever this says. */
  parallel?: boolean | number | undefined;
  /** Every other option is Babel's. */
  [babelOption: string]: unknown;
}

export interface InputOptions extends SharedOptions {
  include?: FilterPattern;
  exclude?: FilterPattern;
  /** In place of `include` and `exclude`. */
  filter?: ((id: string, code: string) => boolean | Promise<boolean>) | undefined;
  /** The default is .js, .jsx, .es6, .es, .mjs and .cjs. */
  extensions?: readonly string[] | undefined;
  /** The default is 'bundled'. */
  babelHelpers?: 'bundled' | 'runtime' | 'inline' | 'external' | undefined;
  /** Allows a Babel config that converts ES modules, or disagrees with `babelHelpers`. */
  skipPreflightCheck?: boolean | undefined;
}

export interface OutputOptions extends SharedOptions {
  /** Allows formats other than 'es' and 'cjs'. */
  allowAllFormats?: boolean | undefined;
  includeChunks?: FilterPattern;
  excludeChunks?: FilterPattern;
}
