import type { Checker } from '../inputs/checker.js';
import { ABSENT, type Input, isPathKind } from '../inputs/input.js';
import type { Root } from '../inputs/root.js';

const LIST = Symbol('watchFiles');
type Owner = { [LIST]: (() => string[]) | string[] };

/**
 * Gives `owner` a `watchFiles` that is made on first use, since the list can be long and most callers never look.
 * The accessors are shared: V8 keeps closures given as accessors, and so their results, until a full collection.
 */
export function addWatchFiles(owner: object, list: () => string[], enumerable: boolean): object {
  Reflect.defineProperty(owner, LIST, { value: list, writable: true });
  Reflect.defineProperty(owner, 'watchFiles', { get, set, enumerable, configurable: true });
  return owner;
}

function get(this: Owner): string[] {
  const list = this[LIST];
  if (typeof list !== 'function') return list;
  const paths = list();
  Reflect.set(this, LIST, paths);
  return paths;
}

function set(this: Owner, paths: string[]): void {
  this[LIST] = paths;
}

/**
 * The paths among these sets' inputs that a watcher should know: what was read or listed, and what was looked for in
 * the project and not found. Installed packages are left out, as watchers leave them out.
 */
export function watchFilesOf(ids: readonly string[], checker: Checker, root: Root): string[] {
  const paths = new Set<string>();
  for (const set of ids.flatMap((id) => [...checker.chain(id)])) {
    for (const path of watchedIn(set.inputs, root)) paths.add(path);
  }
  return [...paths];
}

const watched = new WeakMap<readonly Input[], string[]>();

function watchedIn(inputs: readonly Input[], root: Root): string[] {
  let paths = watched.get(inputs);
  if (paths === undefined) {
    paths = inputs
      .filter(([kind, name, state, origin]) => {
        if (!isPathKind(kind) || /(^|\/)node_modules(\/|$)/.test(name)) return false;
        return state === ABSENT ? origin === undefined : !state.startsWith('folder');
      })
      .map(([, name, , origin]) => (origin === undefined ? root.resolve(name) : root.placesOf(name, origin)[0]));
    watched.set(inputs, paths);
  }
  return paths;
}
