import { resolve, sep } from 'node:path';
import * as is from '../../options.js';
import type { AdapterOptions } from '../transforms.js';

export const NAME = 'transform-farm/register';

const EXTENSIONS = ['.js', '.jsx', '.es6', '.es', '.mjs', '.cjs', '.ts', '.tsx', '.mts', '.cts'];

type Pattern = string | RegExp | ((filename: string, context: { dirname: string; envName: string }) => unknown);

/** @babel/register's options, which are Babel's own and two more. */
export interface RegisterOptions extends AdapterOptions {
  /** Replaces the default list, which has JavaScript's and TypeScript's. */
  extensions?: readonly string[] | undefined;
  cache?: boolean | undefined;
  /** With neither `only` nor `ignore`: what is in `cwd`, and in no node_modules there. */
  only?: readonly Pattern[] | undefined;
  ignore?: readonly Pattern[] | undefined;
  cwd?: string | undefined;
  caller?: object | undefined;
  [babelOption: string]: unknown;
}

export type Settings = RegisterOptions & { cwd: string; extensions: readonly string[] };

const aPattern = is.either(is.aString, is.aFunction, ['a RegExp', (value) => value instanceof RegExp]);
const anExtension: is.Rule = ["an extension such as '.ts'", (value) => typeof value === 'string' && value[0] === '.'];
const rules = {
  extensions: is.listOf(anExtension),
  cache: is.aBoolean,
  only: is.listOf(aPattern),
  ignore: is.listOf(aPattern),
  cwd: is.aString,
  caller: is.anObject,
};

/** Checks the options that are read here. Babel checks the rest. */
export function settingsOf(options: RegisterOptions): Settings {
  is.checkValue(NAME, 'options', options, is.anObject);
  is.checkOptions(NAME, Object.fromEntries(Object.keys(rules).map((name) => [name, options[name]])), rules);
  return { ...options, cwd: resolve(options.cwd ?? '.'), extensions: options.extensions ?? EXTENSIONS };
}

/**
 * Applies `only` and `ignore`, so that functions among them need not travel. Globs follow Babel's rules, and are
 * returned for it to apply. Undefined means that the file is left out.
 */
export function select(filename: string, settings: Settings): { only?: string[]; ignore?: string[] } | undefined {
  const { only, ignore, cwd } = settings;
  if (only === undefined && ignore === undefined) {
    const folder = (cwd.endsWith(sep) ? cwd : cwd + sep).toLowerCase();
    const path = filename.toLowerCase();
    return path.startsWith(folder) && !path.slice(folder.length).split(sep).includes('node_modules') ? {} : undefined;
  }
  const envName = String(settings.envName ?? (process.env.BABEL_ENV || process.env.NODE_ENV || 'development'));
  const context = { dirname: cwd, envName, caller: settings.caller };
  const matches = (pattern: Pattern): unknown =>
    typeof pattern === 'function' ? pattern(filename, context) : pattern instanceof RegExp && filename.match(pattern);
  const globs = (patterns: readonly Pattern[] = []): string[] => patterns.filter((item) => typeof item === 'string');
  if (ignore?.some(matches)) return undefined;
  if (only === undefined || only.some(matches)) return { ignore: globs(ignore) };
  return globs(only).length > 0 ? { ignore: globs(ignore), only: globs(only) } : undefined;
}
