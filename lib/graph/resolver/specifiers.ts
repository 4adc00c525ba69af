// Tells the kinds of specifier apart, and applies what replaces one with another: aliases, redirects and `imports`.
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { ImportNotResolvedError, PathNotFoundError, UnsupportedSpecifierError } from './errors.js';
import { type Found, findPath, findTarget } from './files.js';
import { errorOfFault, findPackage, nameNotFound } from './packages.js';
import type { Place, Search } from './places.js';
import { type Redirect, redirectOf, redirectsAt } from './redirects.js';
import { matchImports } from './subpaths.js';
import type { Resolution } from './types.js';

const RELATIVE = path.sep === '/' ? /^\.\.?(\/|$)/ : /^\.\.?([\\/]|$)/;

export function resolveSpecifier(search: Search, from: Place): Resolution {
  const { specifier } = search;
  if (RELATIVE.test(specifier)) return resolvePath(search, from, specifier);
  const aliased = applyAlias(search.mode.alias, specifier);
  if (aliased === false) return { type: 'empty' };
  // An alias leads to a path that may name a folder or hold a "#", and not to a URL.
  const next = aliased === specifier ? search : { ...search, isExact: false };
  if (path.isAbsolute(aliased)) return resolvePath(next, from, aliased);
  return aliased.startsWith('#') ? resolveImport(next, from, aliased) : resolveName(next, from, aliased);
}

function resolvePath(search: Search, from: Place, written: string): Resolution {
  const found = settle(search, findPath(search, from, written));
  if (found) return found;
  throw new PathNotFoundError(search, search.tried);
}

function resolveName(search: Search, from: Place, name: string): Resolution {
  const { mode } = search;
  const redirect = redirectOf(redirectsAt(search, from), name);
  if (redirect) return follow(search, redirect, false);
  const isBuiltin = mode.isBuiltin(name);
  const scheme = /^[a-z][a-z\d+.-]*:/i.exec(name)?.[0];
  if (isBuiltin && (mode.isNode || scheme)) return { type: 'builtin', name };
  if (scheme?.toLowerCase() === 'file:') return resolveFileUrl(search, from, name);
  if (scheme === 'node:') throw new UnsupportedSpecifierError(search, `${name} is not a built-in module`);
  if (scheme) throw new UnsupportedSpecifierError(search, `a "${scheme}" URL names no file`);
  if (name === '') throw new UnsupportedSpecifierError(search, 'it is empty');
  const found = settle(search, findPackage(search, from, name));
  if (found) return found;
  if (isBuiltin) return { type: 'builtin', name };
  throw nameNotFound(search, from, name);
}

function resolveFileUrl(search: Search, from: Place, url: string): Resolution {
  let file: string;
  try {
    file = fileURLToPath(url);
  } catch (cause) {
    throw new UnsupportedSpecifierError(search, `${url} is not the URL of a local file`, { cause });
  }
  // It is decoded already, and must not be read as a URL once more.
  return resolvePath({ ...search, mode: { ...search.mode, isImport: false } }, from, file);
}

function resolveImport(search: Search, from: Place, name: string): Resolution {
  const { conditions, isStrict } = search.mode;
  const scope = from.scope(search);
  const match = scope && matchImports(scope.fields.imports, name, conditions);
  if (!scope || !match) throw new ImportNotResolvedError(search, scope?.packageJson ?? null, conditions);
  if ('fault' in match) throw errorOfFault(search, scope, match);
  // Node looks such a package up by the rules of `import`, even for `require`.
  if (!match.target.startsWith('./')) return resolveName({ ...search, isExact: isStrict }, scope.place, match.target);
  const found = settle(search, findTarget(search, scope.place, match.target, !isStrict));
  if (found) return found;
  throw new PathNotFoundError(search, search.tried);
}

function settle(search: Search, found: Found): Resolution | undefined {
  return found && 'target' in found ? follow(search, found, true) : found;
}

function follow(before: Search, { from, target }: Redirect, replacesFile: boolean): Resolution {
  if (target === false) return { type: 'empty' };
  const search = { ...before, isExact: false, redirectedBy: [...before.redirectedBy, from], tried: [] };
  if (RELATIVE.test(target) || path.isAbsolute(target)) return resolvePath(search, from, target);
  // Packages leave the "./" off a file's replacement.
  const file = replacesFile ? settle(search, findPath(search, from, target)) : undefined;
  return file ?? resolveName({ ...search, tried: [] }, from, target);
}

/** The longest alias that is the whole name, or its start up to a slash. */
function applyAlias(alias: ReadonlyMap<string, string | false>, name: string): string | false {
  for (let end = alias.size > 0 ? name.length : 0; end > 0; end = name.lastIndexOf('/', end - 1)) {
    const target = alias.get(name.slice(0, end));
    if (target !== undefined)
      return target && (end < name.length ? target.replace(/\/$/, '') : target) + name.slice(end);
  }
  return name;
}
