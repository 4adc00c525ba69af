// From a path to a file: extensions, platforms, assets, and a folder's entry point.
import path from 'node:path';
import { findAssets } from './assets.js';
import { InvalidPackageError, UnsupportedSpecifierError } from './errors.js';
import type { Package, Place, Search } from './places.js';
import { type Redirect, redirectOf, redirectsAt } from './redirects.js';
import type { Resolution } from './types.js';

/** A redirect is handed up, since it may lead to a package. */
export type Found = Resolution | Redirect | undefined;

const AS_IT_IS = [''];

/** A relative or absolute path, as a file and then as a folder. */
export function findPath(search: Search, from: Place, written: string): Found {
  if (!search.mode.isImport || !/[%?#]/.test(written)) return findPlainPath(search, from, written);
  // To Node an import is a URL, while bundlers also take it as a path.
  if (search.isExact) return findPlainPath(search, from, pathOfUrl(search, written));
  const isUrl = !/%(?![\da-f]{2})/i.test(written);
  const found = findPlainPath(search, from, written);
  return found ?? (isUrl ? findPlainPath(search, from, pathOfUrl(search, written)) : undefined);
}

/** A target in `exports` or `imports`. Only densities are added, and with `orSource` the TypeScript file is tried. */
export function findTarget(search: Search, from: Place, url: string, orSource: boolean): Found {
  const written = pathOfUrl(search, url);
  const name = nameOf(written);
  const place = folderOf(from, written, name);
  const found = asAssets(search, place, name) ?? asFile(search, place, name);
  return found ?? (orSource ? findSource({ ...search, isExact: true }, place, name) : undefined);
}

/** What a folder stands for: its package's entry point, or its index. */
export function findEntry(search: Search, folder: Place): Found {
  // Even Node's ES modules complete a `main`.
  const loose = search.isExact ? { ...search, isExact: false } : search;
  const found = folder.package(search);
  const field = search.mode.mainFields.find((name) => typeof found?.fields[name] === 'string' && found.fields[name]);
  if (!found || field === undefined) return redirectOfMain(loose, found, 'index') ?? findFile(loose, folder, 'index');

  const main = found.fields[field] as string;
  const target = path.resolve(folder.path, main);
  const start = search.tried.length;
  const entry =
    redirectOfMain(loose, found, main) ??
    (target === folder.path ? undefined : findFile(loose, folder.to(path.dirname(target)), nameOf(target))) ??
    findFile(loose, folder.to(target), 'index');
  if (entry) return entry;
  const index = findFile(loose, folder, 'index');
  if (!index) throw new InvalidPackageError(search, found.packageJson, field, [...new Set(search.tried.slice(start))]);
  const problem = `"${field}" in ${found.packageJson} names ${main}, which the file map does not have.`;
  search.mode.warn(problem, `${problem} The package's index file is used instead.`);
  return index;
}

function findPlainPath(search: Search, from: Place, written: string): Found {
  const name = nameOf(written);
  const isFolder = name === '' || name === '.' || name === '..';
  const found = isFolder ? undefined : findFile(search, folderOf(from, written, name), name);
  if (found) return found;
  const folder = from.to(written);
  if (!search.isExact && (folder.node || isFolder)) return findEntry(search, folder);
  if (isFolder) search.tried.push(folder.prefix);
  return undefined;
}

function findFile(search: Search, place: Place, name: string): Found {
  return (
    redirectOf(redirectsAt(search, place), place.prefix + name) ??
    asAssets(search, place, name) ??
    withSuffixes(search, place, name, search.isExact ? AS_IT_IS : search.mode.suffixes) ??
    findSource(search, place, name)
  );
}

/** TypeScript has `./a.js` name `a.ts`. */
function findSource(search: Search, place: Place, name: string): Found {
  const ext = extensionOf(name);
  const suffixes = search.mode.sourceSuffixes.get(ext);
  const wanted = search.isExact ? suffixes?.filter((suffix) => suffix.lastIndexOf('.') === 0) : suffixes;
  return wanted && withSuffixes(search, place, name.slice(0, -ext.length), wanted);
}

function withSuffixes(search: Search, place: Place, stem: string, suffixes: readonly string[]): Found {
  const redirects = redirectsAt(search, place);
  for (const suffix of suffixes) {
    const found = redirects?.get(place.prefix + stem + suffix) ?? asFile(search, place, stem + suffix);
    if (found) return found;
  }
  return undefined;
}

function asFile(search: Search, place: Place, name: string): Resolution | undefined {
  const file = place.file(name);
  if (file !== undefined) return { type: 'file', path: file };
  search.tried.push(place.prefix + name);
  return undefined;
}

function asAssets(search: Search, place: Place, name: string): Resolution | undefined {
  return search.mode.assetExts.has(extensionOf(name)) ? findAssets(place, name) : undefined;
}

/** Packages spell their entry point freely in `browser`: with or without `./`, and with or without its extension. */
function redirectOfMain(search: Search, found: Package | null, main: string): Redirect | undefined {
  const redirects = found && redirectsAt(search, found.place);
  if (!found || !redirects) return undefined;
  return [path.resolve(found.place.path, main), main.replace(/^\.\//, '')]
    .map((key) => redirectOf(redirects, key) ?? redirects.get(key.replace(/\.js(on)?$/, '')))
    .find(Boolean);
}

function nameOf(written: string): string {
  return written.slice(Math.max(written.lastIndexOf('/'), written.lastIndexOf(path.sep)) + 1);
}

function folderOf(from: Place, written: string, name: string): Place {
  return from.to(written.slice(0, written.length - name.length));
}

function extensionOf(name: string): string {
  const dot = name.lastIndexOf('.');
  return dot > 0 ? name.slice(dot) : '';
}

function pathOfUrl(search: Search, url: string): string {
  const encoded = url.replace(/[?#].*/s, '').replaceAll('\\', '/');
  if (/%2f|%5c/i.test(encoded)) throw new UnsupportedSpecifierError(search, `${url} has an encoded "/" or "\\"`);
  try {
    return decodeURIComponent(encoded);
  } catch (cause) {
    throw new UnsupportedSpecifierError(search, `${url} is read as a URL, in which "%" is written "%25"`, { cause });
  }
}
