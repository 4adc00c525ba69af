import fs from 'node:fs';
import path from 'node:path';
import { InvalidOptionError } from '../../errors.js';
import type { FileMap } from '../../graph/file-map/types.js';
import { createFileMap, createResolver, type GraphOptions } from '../../graph/index.js';
import { foldersFrom } from '../../paths.js';
import type { BuildFlags } from '../build/command.js';
import type { Farms } from '../build/farms.js';
import { statOf } from '../build/identity.js';
import type { Problems } from '../build/problems.js';
import type { ResolveFlags } from './flags.js';

export type Project = Pick<GraphOptions, 'entries' | 'resolve' | 'platform' | 'allowErrors'> & { map: FileMap };

/** The real paths of entries that the user typed. */
export function findEntries(names: readonly string[]): string[] {
  return names.map((name) => {
    if (statOf(name)?.isFile()) return fs.realpathSync.native(name);
    const problem = statOf(name) ? 'is not a file' : 'does not exist';
    throw new InvalidOptionError('entry', `The entry "${name}" ${problem}. Paths start from ${process.cwd()}.`);
  });
}

/** Without inputs: the folder just below the working folder that holds every entry, or else the working folder. */
function defaultInputs(entries: readonly string[]): string[] {
  const tops = new Set(entries.map((entry) => path.relative('', path.dirname(path.resolve(entry))).split(path.sep)[0]));
  const [top] = tops;
  if (tops.has('..')) {
    throw new InvalidOptionError(
      'inputs',
      'An entry is outside the working folder, so give the folder to build as an input.',
    );
  }
  return [(tops.size === 1 && top) || '.'];
}

/** The arguments and flags of `build --entry`, with what was left out filled in. */
export function planEntries(inputs: string[], flags: BuildFlags): [inputs: string[], flags: BuildFlags] {
  const names = flags.entry ?? [];
  // The output would not run without the JSON and the assets that it imports.
  const planned = { ...flags, entry: findEntries(names), copyFiles: true };
  return [inputs.length > 0 ? inputs : defaultInputs(names), planned];
}

/** Maps the project, the node_modules above it and the `others`, and gives the options that every graph of it has. */
export async function openProject(
  entries: readonly string[],
  others: readonly string[],
  flags: ResolveFlags,
  farms: Farms,
  warn: Problems['warn'],
): Promise<Project> {
  const { platform, conditions, alias, external = [], roots = [] } = flags;
  const missing = roots.find((folder) => !isFolder(folder));
  if (missing !== undefined) throw new InvalidOptionError('roots', `--roots ${missing} is not a folder.`);
  const root = packageOf(farms.root);
  const outside = [...entries.map((entry) => path.dirname(entry)), ...others.filter(isFolder)].map((folder) =>
    isWithin(folder, root) ? root : packageOf(folder),
  );
  const own = [...new Set([root, ...outside, ...roots.map((folder) => path.resolve(folder))])];
  const map = await createFileMap({
    root: farms.root,
    roots: [...new Set([...own, ...own.flatMap(moduleFoldersAbove)])],
    cacheDir: farms.isCaching && farms.cacheDir,
    onWarning: (warning) => warn('FARM_FILE_MAP', warning.message),
  });
  const isExternal = (name: string): boolean => external.some((start) => `${name}/`.startsWith(`${start}/`));
  const resolve = createResolver(map, {
    conditions,
    alias,
    resolveRequest: external.length === 0 ? undefined : (name) => (isExternal(name) ? { type: 'builtin', name } : null),
    onWarning: (warning) => warn('FARM_RESOLVE', warning.message),
  });
  return { entries, map, resolve, platform, allowErrors: true };
}

export function isInstalled(file: string): boolean {
  return file.includes(`${path.sep}node_modules${path.sep}`);
}

export function isWithin(file: string, folder: string): boolean {
  return path.join(file, path.sep).startsWith(path.join(folder, path.sep));
}

/** The nearest folder with a package.json, whose `imports` and `exports` count. Without one, the folder itself. */
function packageOf(folder: string): string {
  const real = fs.realpathSync.native(folder);
  return foldersFrom(real).find((above) => statOf(path.join(above, 'package.json'))) ?? real;
}

function moduleFoldersAbove(folder: string): string[] {
  return foldersFrom(path.dirname(folder))
    .map((above) => path.join(above, 'node_modules'))
    .filter(isFolder);
}

function isFolder(file: string): boolean {
  return statOf(file)?.isDirectory() ?? false;
}
