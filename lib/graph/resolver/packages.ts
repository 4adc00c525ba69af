// From a name to a file: the importer's own package, Haste, then each node_modules.
import path from 'node:path';
import {
  InvalidPackageConfigurationError,
  NameNotFoundError,
  PathNotExportedError,
  PathNotFoundError,
  ResolveError,
  UnsupportedSpecifierError,
} from './errors.js';
import { type Found, findEntry, findPath, findTarget } from './files.js';
import type { Package, Place, Search } from './places.js';
import { type Match, matchExports } from './subpaths.js';

/** Where a package may be. `parent` is the node_modules in which a plain file could also answer to the name. */
interface Candidate {
  readonly folder: Place;
  readonly parent?: Place;
}

/** Undefined means that nothing has the package's name. */
export function findPackage(search: Search, from: Place, specifier: string): Found {
  const { mode } = search;
  const name = packageNameOf(specifier);
  const subpath = `.${specifier.slice(name.length)}`;
  const hasteModule = search.places.view.haste?.getModule(specifier, mode.platform, mode.preferNative);
  if (hasteModule !== undefined) return { type: 'file', path: hasteModule };

  if (search.isExact && /^\.|^@[^/]*$|[%\\]/.test(name)) {
    throw new UnsupportedSpecifierError(search, `"${name}" is not a valid package name`);
  }

  let isInstalled = false;
  let refusal: ResolveError | undefined;
  for (const { folder, parent } of candidatesFor(search, from, name)) {
    const installed = folder.package(search);
    const hasExports = installed !== null && installed.fields.exports != null;
    if (hasExports) {
      const exported = findExport(search, installed, subpath);
      if (!(exported instanceof ResolveError)) return exported;
      if (mode.isStrict) throw exported;
      refusal ??= exported;
    }
    const start = search.tried.length;
    let found: Found;
    if (parent && !search.isExact) found = findPath(search, parent, specifier);
    else if (folder.node) found = subpath === '.' ? findEntry(search, folder) : findPath(search, folder, subpath);
    if (found) {
      if (refusal) warnOfFallback(search, refusal, folder, subpath);
      return found;
    }
    if (folder.node) isInstalled = true;
    else search.tried.length = start;
    // Further up is another version. `require` and Metro go on to it for a subpath, but not in place of an entry point.
    if (parent && folder.node && (search.isExact || (hasExports && subpath === '.'))) break;
  }
  if (isInstalled) throw refusal ?? new PathNotFoundError(search, search.tried);
  return undefined;
}

export function nameNotFound(search: Search, from: Place, specifier: string): NameNotFoundError {
  const folders = [...moduleFoldersOf(search, from)].map((folder) => folder.path);
  return new NameNotFoundError(search, packageNameOf(specifier), [...new Set(folders)]);
}

export function errorOfFault(
  search: Search,
  { packageJson }: Package,
  { fault, reason }: Extract<Match, { fault: string }>,
): ResolveError {
  return fault === 'specifier'
    ? new UnsupportedSpecifierError(search, reason)
    : new InvalidPackageConfigurationError(search, packageJson, reason);
}

function* candidatesFor(search: Search, from: Place, name: string): Generator<Candidate> {
  const own = from.scope(search);
  if (own?.fields.name === name && own.fields.exports != null) yield { folder: own.place };
  const hastePackage = search.places.view.haste?.getPackage(name);
  if (hastePackage !== undefined) yield { folder: from.to(path.dirname(hastePackage)) };
  for (const parent of moduleFoldersOf(search, from)) {
    if (parent.node) yield { folder: parent.to(name), parent };
  }
}

function* moduleFoldersOf(search: Search, from: Place): Generator<Place> {
  for (let place: Place | undefined = from; place; place = place.parent) {
    if (!place.path.endsWith(`${path.sep}node_modules`)) yield place.to('node_modules');
  }
  for (const folder of search.mode.moduleFolders) yield search.places.at(folder);
}

function findExport(search: Search, installed: Package, subpath: string): Found | ResolveError {
  const { conditions } = search.mode;
  const match = matchExports(installed.fields.exports, subpath, conditions);
  if (match === null) return new PathNotExportedError(search, installed.packageJson, subpath, conditions);
  if ('fault' in match) return errorOfFault(search, installed, match);
  const found = findTarget(search, installed.place, match.target, false);
  return found ?? new PathNotFoundError(search, search.tried.slice(-1));
}

function warnOfFallback(
  { mode, specifier, fromFile }: Search,
  refusal: ResolveError,
  folder: Place,
  subpath: string,
): void {
  let problem = 'its package does not export it';
  if (refusal instanceof PathNotExportedError) problem = `${refusal.packageJson} does not export "${refusal.subpath}"`;
  if (refusal instanceof PathNotFoundError) problem = `"exports" leads to ${refusal.files[0]}, which is missing`;
  if (refusal instanceof InvalidPackageConfigurationError) {
    problem = `${refusal.packageJson} is invalid: ${refusal.reason}`;
  }
  const what = `${JSON.stringify(specifier)}, imported from ${fromFile}, was taken from ${folder.path} as a plain file`;
  mode.warn(folder.prefix + subpath, `${what}, because ${problem}. Node and strictExports refuse this import.`);
}

function packageNameOf(specifier: string): string {
  const end = specifier.indexOf('/', specifier.startsWith('@') ? specifier.indexOf('/') + 1 : 0);
  return end === -1 ? specifier : specifier.slice(0, end);
}
