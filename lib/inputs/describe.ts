import type { Checker } from './checker.js';
import { CWD_FACT, ROOT_FACT } from './facts.js';
import { ABSENT, type Input, isPathKind } from './input.js';
import type { Root } from './root.js';

const FACTS: Record<string, string> = {
  [ROOT_FACT]: 'the project has moved, and the output contains its absolute path',
  [CWD_FACT]: 'the working folder differs',
  'process.version': "Node's version differs",
  'process.versions': "Node's version differs",
};

const CHANGES: Partial<Record<Input[0], string>> = {
  list: 'has other entries',
  tree: 'has other entries',
  real: 'leads somewhere else',
  size: 'changed size',
  mtime: 'has another modification time',
  mode: 'has other permissions',
};

/** Says, for a person, how an input that no longer holds has changed. Never shows a variable's value. */
export function describeChange(input: Input, checker: Checker): string {
  const [kind, name, state] = input;
  if (kind === 'env') return `${name} differs`;
  if (kind === 'env-names') return 'the set of environment variables differs, and the transformer lists them';
  if (kind === 'fact') return FACTS[name] ?? `${name} differs`;
  const now = checker.look(input);
  if (state === ABSENT) return `${now.place} appeared`;
  return `${now.place} ${now.state === ABSENT ? 'was removed' : (CHANGES[kind] ?? 'changed')}`;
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
