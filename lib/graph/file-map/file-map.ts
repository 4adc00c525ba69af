import { isAbsolute, resolve } from 'node:path';
import { InvalidOptionError } from '../../errors.js';
import * as is from '../../options.js';
import { HastePlugin } from '../plugins/haste.js';
import { Keeper } from './keeper.js';
import { type FileNode, type FolderNode, forEachFile, importsOf, sha1Of } from './nodes.js';
import { globMatcher, regExpMatcher, resolveSettings, type Settings } from './settings.js';
import type { FileChange, FileMap, FileMapOptions, FindUpOptions, MapView } from './types.js';

const findUpRules: is.Rules<FindUpOptions> = { type: is.oneOf('file', 'folder'), stopAt: is.aString };
const aSubpath: is.Rule = [
  'a relative path without ".."',
  (value) => is.aPath[1](value) && !isAbsolute(value as string) && !(value as string).split(/[\\/]/).includes('..'),
];
const aRegExp: is.Rule = ['a regular expression', (value) => value instanceof RegExp];

/** Crawls the roots, or checks the last snapshot against them. Resolves when the map and its plugins are whole. */
export async function createFileMap(options: FileMapOptions = {}): Promise<FileMap> {
  const settings = resolveSettings(options);
  const listeners = new Set<(changes: readonly FileChange[]) => void>();
  const keeper = new Keeper(settings, (changes) => {
    for (const listener of [...listeners]) {
      try {
        listener(changes);
      } catch (error) {
        // It is uncaught, as with any emitter, but the other listeners still get the batch.
        queueMicrotask(() => {
          throw error;
        });
      }
    }
  });
  const { root, roots, platforms, plugins } = settings;
  const haste = plugins.find((plugin) => plugin instanceof HastePlugin);

  const absolute = (owner: string, path: string): string => {
    is.checkValue(owner, 'path', path, is.aString);
    return resolve(root, path);
  };
  const fileAt = (owner: string, path: string): FileNode | undefined => {
    const node = keeper.tree.lookup(absolute(owner, path));
    return node?.kind === 'file' ? node : undefined;
  };
  const filter = (accepts: (path: string) => boolean): string[] => {
    const paths: string[] = [];
    forEachFile(keeper.tree.top, ({ path }) => accepts(path) && paths.push(path));
    return paths;
  };

  const map: FileMap = {
    root,
    roots,
    platforms,
    plugins,
    get startup() {
      return keeper.startup;
    },
    view: viewOf(keeper, haste),
    exists: (path) => fileAt('exists', path) !== undefined,
    getRealPath: (path) => keeper.tree.lookup(absolute('getRealPath', path))?.path,
    getSize: (path) => fileAt('getSize', path)?.size,
    getSha1(path) {
      demand(settings, 'computeSha1', 'getSha1');
      const file = fileAt('getSha1', path);
      return file && sha1Of(file);
    },
    getDependencies(path) {
      demand(settings, 'computeDependencies', 'getDependencies');
      const file = fileAt('getDependencies', path);
      const json = file && (settings.scans(file.path) ? importsOf(file) : '[]');
      return json === undefined ? undefined : JSON.parse(json);
    },
    getModuleName(path) {
      const file = fileAt('getModuleName', path);
      return file && haste?.getModuleName(file.path);
    },
    getAllFiles: () => filter(() => true),
    matchFiles(pattern) {
      is.checkValue('matchFiles', 'pattern', pattern, is.either(aRegExp, is.aString));
      return filter(regExpMatcher(new RegExp(pattern)));
    },
    matchFilesWithGlob(globs, base = root) {
      const list = typeof globs === 'object' && globs && Symbol.iterator in globs ? [...globs] : [globs];
      is.checkValue('matchFilesWithGlob', 'globs', list, is.listOf(is.aPath));
      return filter(globsMatcher(list, map.getRealPath(base) ?? resolve(root, base)));
    },
    findUp(from, subpath, findOptions = {}) {
      is.checkValue('findUp', 'subpath', subpath, aSubpath);
      is.checkOptions('findUp', findOptions, findUpRules);
      return keeper.tree.findUp(absolute('findUp', from), subpath, findOptions);
    },
    refresh: () => keeper.refresh(),
    on(event, listener) {
      is.checkValue('on', 'event', event, is.oneOf('change'));
      is.checkValue('on', 'listener', listener, is.aFunction);
      listeners.add(listener);
      return map;
    },
    off(event, listener) {
      is.checkValue('off', 'event', event, is.oneOf('change'));
      listeners.delete(listener);
      return map;
    },
    end: () => keeper.end(),
    [Symbol.asyncDispose]: () => keeper.end(),
  };
  await keeper.start(map);
  return map;
}

function viewOf(keeper: Keeper, haste: HastePlugin | undefined): MapView {
  return {
    get version() {
      return keeper.version;
    },
    haste,
    lookup: (path) => keeper.tree.lookup(path),
    child: (folder, name) => keeper.tree.child(folder as FolderNode, name),
  };
}

function demand(settings: Settings, option: 'computeSha1' | 'computeDependencies', method: string): void {
  if (!settings[option]) throw new InvalidOptionError(option, `${method} needs a map made with ${option}: true.`);
}

function globsMatcher(globs: readonly string[], base: string): (path: string) => boolean {
  const isExclusion = (glob: string): boolean => /^![^(]/.test(glob);
  const wanted = globs.filter((glob) => !isExclusion(glob)).map((glob) => globMatcher(glob, base));
  const unwanted = globs.filter(isExclusion).map((glob) => globMatcher(glob.slice(1), base));
  if (wanted.length === 0 && unwanted.length > 0) wanted.push(() => true);
  return (path) => wanted.some((matches) => matches(path)) && !unwanted.some((matches) => matches(path));
}
