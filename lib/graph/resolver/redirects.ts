// The object form of `browser` and its like: https://github.com/defunctzombie/package-browser-field-spec
import path from 'node:path';
import { isObject } from '../../options.js';
import type { Package, Place, Search } from './places.js';
import type { Mode } from './settings.js';

/** What takes the place of a file or a name: a path from the package's folder, another name, or nothing. */
export interface Redirect {
  readonly from: Place;
  readonly target: string | false;
}

/** By absolute path for the keys that start with a dot, and by the key itself for the others. */
export type Redirects = ReadonlyMap<string, Redirect>;

const known = new WeakMap<Package, Map<Mode, Redirects>>();

/** Those of the package that a folder belongs to, if it has any. */
export function redirectsAt(search: Search, place: Place): Redirects | undefined {
  const { mode } = search;
  const scope = mode.redirectFields.length === 0 ? null : place.scope(search);
  if (scope === null || search.redirectedBy.includes(scope.place)) return undefined;
  let redirects = known.get(scope)?.get(mode);
  if (redirects === undefined) {
    redirects = listRedirects(scope, mode.redirectFields);
    known.set(scope, (known.get(scope) ?? new Map()).set(mode, redirects));
  }
  return redirects.size > 0 ? redirects : undefined;
}

/** Keys may spell out an extension that the import leaves off. */
export function redirectOf(redirects: Redirects | undefined, key: string): Redirect | undefined {
  return redirects && (redirects.get(key) ?? redirects.get(`${key}.js`) ?? redirects.get(`${key}.json`));
}

function listRedirects({ place, fields }: Package, names: readonly string[]): Redirects {
  const redirects = new Map<string, Redirect>();
  for (const name of names.toReversed()) {
    const field = fields[name];
    for (const [key, target] of isObject(field) ? Object.entries(field) : []) {
      if (target !== false && (typeof target !== 'string' || target === '')) continue;
      redirects.set(key.startsWith('.') ? path.resolve(place.path, key) : key, { from: place, target });
    }
  }
  return redirects;
}
