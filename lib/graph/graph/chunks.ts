import path from 'node:path';
import type { Chunk } from './types.js';
import type { State } from './walk.js';

interface Draft {
  id: string;
  starts: readonly string[];
  /** What is loaded on every way here that has been found so far. */
  available: ReadonlySet<string>;
  modules: Set<string>;
  parents: Set<string>;
  children: Set<string>;
}

/** One chunk for each entry, and one for each file that an `import()` leads to. */
export function splitIntoChunks({ entries, nodes }: State, root: string): Chunk[] {
  const drafts = new Map<string, Draft>();
  // A chunk comes round again when a new way to it leaves less available, which can happen only so often.
  const pending = new Set<Draft>();
  const reach = (starts: readonly string[], loaded: ReadonlySet<string>): Draft => {
    const file = starts[0] as string;
    let draft = drafts.get(file);
    if (draft === undefined) {
      const id = idOf(file, root);
      draft = { id, starts, available: loaded, modules: new Set(), parents: new Set(), children: new Set() };
      drafts.set(file, draft);
      pending.add(draft);
    } else if (draft.available !== loaded) {
      const shared = [...draft.available].filter((module) => loaded.has(module));
      if (shared.length === draft.available.size) return draft;
      draft.available = new Set(shared);
      pending.add(draft);
    }
    return draft;
  };

  for (const entry of entries) reach([entry], new Set());
  for (const draft of pending) {
    pending.delete(draft);
    const { available } = draft;
    const lazy: (readonly string[])[] = [];
    draft.modules = new Set(draft.starts.filter((file) => !available.has(file)));
    for (const file of draft.modules) {
      for (const { kind, paths } of nodes.get(file)?.module.dependencies ?? []) {
        if (kind !== 'dynamic') for (const target of paths) available.has(target) || draft.modules.add(target);
        else if (paths.length > 0) lazy.push(paths);
      }
    }
    if (lazy.length === 0) continue;
    const loaded = new Set([...available, ...draft.modules]);
    for (const child of lazy.map((starts) => reach(starts, loaded))) {
      if (child === draft) continue;
      child.parents.add(draft.id);
      draft.children.add(child.id);
    }
  }
  return [...drafts].map(([file, { id, modules, parents, children }], index) => ({
    id,
    path: file,
    isEntry: index < entries.length,
    modules: [...modules],
    parents: [...parents],
    children: [...children],
  }));
}

function idOf(file: string, root: string): string {
  const { createHash } = require('node:crypto') as typeof import('node:crypto');
  return createHash('sha256').update(path.relative(root, file).replaceAll(path.sep, '/')).digest('hex').slice(0, 12);
}
