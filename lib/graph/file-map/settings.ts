import { realpathSync, statSync } from 'node:fs';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';
import { InvalidOptionError } from '../../errors.js';
import * as is from '../../options.js';
import { isWithin, prefixOf, withSlashes } from '../../paths.js';
import type { LinkNode } from './nodes.js';
import type { FileMapOptions, FileMapPlugin } from './types.js';

const aPattern: is.Rule = ['a glob or a regular expression', (value) => value instanceof RegExp || is.aPath[1](value)];
const aPlugin: is.Rule = [
  'a plugin, with a name and a bulkUpdate method',
  (value) => is.isObject(value) && typeof value.name === 'string' && typeof value.bulkUpdate === 'function',
];

const rules: is.Rules<FileMapOptions> = {
  root: is.aPath,
  roots: is.listOf(is.aPath),
  extensions: is.listOf(is.aString),
  ignore: is.either(aPattern, is.listOf(aPattern)),
  platforms: is.listOf(is.aString),
  cacheDir: is.either(is.aPath, is.oneOf(false)),
  computeSha1: is.aBoolean,
  computeDependencies: is.aBoolean,
  dependencyExtractor: is.aModule,
  followLinks: is.aBoolean,
  plugins: is.listOf(aPlugin),
  watch: is.aBoolean,
  workers: is.aWholeNumber(0),
  onWarning: is.aFunction,
};

export const SNAPSHOT_PREFIX = 'file-map-';
const SOURCE = /\.[cm]?[jt]sx?$/;
const VERSION_CONTROL = new Set(['.git', '.hg', '.sl', '.svn']);
const TOOL_CACHES = `${sep}node_modules${sep}.cache`;

export interface Settings {
  root: string;
  roots: string[];
  aliases: LinkNode[];
  platforms: readonly string[];
  cacheDir: string | undefined;
  computeSha1: boolean;
  computeDependencies: boolean;
  extractor: string | undefined;
  followLinks: boolean;
  plugins: readonly FileMapPlugin[];
  watch: boolean;
  workers: number | undefined;
  /** Maps that differ in this keep separate snapshots. It holds nothing of where the checkout is. */
  identity: string;
  wantsFile(name: string): boolean;
  /** Whether the file's imports are looked for. */
  scans(path: string): boolean;
  ignores(path: string, name: string): boolean;
  warn(warning: Error): void;
}

export function resolveSettings(options: FileMapOptions): Settings {
  is.checkOptions('createFileMap', options, rules);
  const { platforms = [], plugins = [], computeSha1 = false, followLinks = true, watch = false, workers } = options;
  const twice = plugins.find((plugin, index) => plugins.findIndex(({ name }) => name === plugin.name) < index);
  if (twice) {
    throw new InvalidOptionError('plugins', `createFileMap: two plugins are named "${twice.name}". Keep one of them.`);
  }

  const aliases: LinkNode[] = [];
  const locate = (option: string, path: string): string => {
    is.checkValue('createFileMap', option, path, ['a folder that exists', () => isFolder(path)]);
    const target = realpathSync.native(path);
    if (target !== path) aliases.push({ kind: 'link', path, target });
    return target;
  };
  const root = locate('root', resolve(options.root ?? '.'));
  const roots = [...new Set((options.roots ?? ['.']).map((each) => locate('roots', resolve(root, each))))];
  const { cacheDir: givenDir = 'node_modules/.cache/transform-farm-map', dependencyExtractor } = options;
  const cacheDir = givenDir === false ? undefined : realPathOf(resolve(root, givenDir));
  const extractor = dependencyExtractor === undefined ? undefined : locateExtractor(dependencyExtractor, root);
  const computeDependencies = options.computeDependencies ?? extractor !== undefined;
  const suffixes = options.extensions?.map((extension) => `.${extension.replace(/^\./, '')}`);
  const portable = (path: string): string => withSlashes(relative(root, path));
  const ignore = [options.ignore ?? []]
    .flat()
    .map((each) => (typeof each === 'string' && isAbsolute(each) ? portable(realPathOf(each)) || '**' : each));
  const matchers = ignore.map((each) => (typeof each === 'string' ? globMatcher(each, root) : regExpMatcher(each)));
  const snapshots = cacheDir && prefixOf(cacheDir) + SNAPSHOT_PREFIX;

  return {
    root,
    roots,
    aliases,
    platforms: [...platforms],
    cacheDir,
    computeSha1,
    computeDependencies,
    extractor: computeDependencies ? extractor : undefined,
    followLinks,
    plugins: [...plugins],
    watch,
    workers,
    identity: JSON.stringify([
      roots.map(portable).sort(),
      suffixes?.toSorted() ?? null,
      ignore.map(String).sort(),
      computeSha1,
      computeDependencies,
      computeDependencies && extractor !== undefined,
    ]),
    wantsFile: (name) => !suffixes || suffixes.some((suffix) => name.endsWith(suffix)) || name === 'package.json',
    scans: (path) => computeDependencies && (extractor !== undefined || SOURCE.test(path)),
    ignores(path, name) {
      if (name[0] === '.' && (VERSION_CONTROL.has(name) || path.endsWith(TOOL_CACHES))) return true;
      if (snapshots && name.startsWith(SNAPSHOT_PREFIX) && path.startsWith(snapshots)) return true;
      return matchers.length > 0 && matchers.some((matches) => matches(path));
    },
    warn: options.onWarning ?? ((warning) => process.emitWarning(warning)),
  };
}

export function regExpMatcher(pattern: RegExp): (path: string) => boolean {
  // With these flags, a test would start where the last one ended.
  const stateless = new RegExp(pattern.source, pattern.flags.replace(/[gy]/g, ''));
  return (path) => stateless.test(withSlashes(path));
}

/** Tests absolute paths against a glob that is counted from `base`. One that starts with `**` matches outside it too. */
export function globMatcher(glob: string, base: string): (path: string) => boolean {
  const picomatch = require('picomatch') as typeof import('picomatch');
  const matches = picomatch(glob.replace(/(?<=.)\/$/, ''), { dot: true, flags: 's' });
  if (isAbsolute(glob)) return (path) => matches(withSlashes(path));
  const prefix = prefixOf(base);
  return (path) => {
    if (isWithin(path, base)) return matches(withSlashes(path.slice(prefix.length)));
    const outside = withSlashes(relative(base, path));
    return matches(glob.startsWith('**') ? outside.replace(/^(\.\.\/)+/, '') : outside);
  };
}

/** The real path, as far as the path exists. */
export function realPathOf(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    const parent = resolve(path, '..');
    return parent === path ? path : join(realPathOf(parent), relative(parent, path));
  }
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function locateExtractor(module: string | URL, root: string): string {
  const { createRequire } = require('node:module') as typeof import('node:module');
  const { modulePath } = require('../../pool/pool.js') as typeof import('../../pool/pool.js');
  for (const specifier of [modulePath(module, root), String(module)]) {
    try {
      return createRequire(join(root, 'package.json')).resolve(specifier);
    } catch {}
  }
  const message = `createFileMap: the dependencyExtractor "${module}" was not found from ${root}. Check its path.`;
  throw new InvalidOptionError('dependencyExtractor', message);
}
