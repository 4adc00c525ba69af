import { statSync } from 'node:fs';

export type WatchedKind = 'file' | 'folder' | 'absent';

/** Tells apart the paths in `watchFiles`, which hosts take separately. It remembers, so each build needs a new one. */
export function createPathKinds(): (path: string) => WatchedKind {
  const kinds = new Map<string, WatchedKind>();
  return (path) => {
    const kind = kinds.get(path) ?? kindOf(path);
    kinds.set(path, kind);
    return kind;
  };
}

function kindOf(path: string): WatchedKind {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats === undefined) return 'absent';
    return stats.isDirectory() ? 'folder' : 'file';
  } catch {
    return 'absent';
  }
}
