import type { PluginContext } from 'rollup';

/** The paths that each build already watches. A context is new for each module, but its `meta` lasts for the build. */
const watchedByBuild = new WeakMap<object, Set<string>>();

/**
 * Hands each path to Rollup once in a build, and returns those that were new. Rollup sets up a watcher anew for each
 * module that names a path, and most paths concern every module.
 */
export function watchInBuild(context: PluginContext, _id: string, paths: string[], failed: boolean): string[] {
  const watched = watchedIn(context);
  const added = failed ? paths : paths.filter((path) => !watched.has(path));
  for (const path of added) {
    watched.add(path);
    context.addWatchFile(path);
  }
  return added;
}

/** Counts the paths that a cached module holds as watched, provided that this leaves none of `needed` unwatched. */
export function claimPaths(context: PluginContext, held: string[], needed: string[]): boolean {
  const watched = watchedIn(context);
  if (!needed.every((path) => watched.has(path) || held.includes(path))) return false;
  for (const path of held) {
    watched.add(path);
    context.addWatchFile(path);
  }
  return true;
}

function watchedIn({ meta }: PluginContext): Set<string> {
  let watched = watchedByBuild.get(meta);
  if (watched === undefined) {
    watched = new Set();
    watchedByBuild.set(meta, watched);
  }
  return watched;
}
