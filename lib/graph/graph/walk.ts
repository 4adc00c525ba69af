import path from 'node:path';
import * as is from '../../options.js';
import type { FileMap } from '../file-map/types.js';
import { aResolution } from '../resolver/resolver.js';
import type { Resolution } from '../resolver/types.js';
import { EntryNotFoundError, UnresolvedImportError } from './errors.js';
import { type AnyCode, type Import, LEAF, type Loaded, load, typeOf } from './load.js';
import type { Dependency, GraphFailure, GraphModule, GraphOptions } from './types.js';

const JOBS_PER_TURN = 16;

export interface Node {
  module: GraphModule<AnyCode>;
  loaded: Loaded;
  unresolved: { specifier: string; cause: unknown }[];
  /** Nearest to an entry first. */
  dependents: Set<string>;
}

/** A whole graph at one moment. */
export interface State {
  entries: string[];
  nodes: Map<string, Node>;
  errors: GraphFailure[];
}

export interface Walk {
  options: GraphOptions<AnyCode>;
  map: FileMap;
  earlier: State['nodes'];
}

/**
 * Follows imports from the entries. Only new and stale files are loaded, but every import is resolved again: that
 * is cheap beside a transform, and right whatever made a resolution change.
 */
export async function walk(context: Walk): Promise<State> {
  const { options, map } = context;
  const given = [...new Set(options.entries.map((entry) => path.resolve(map.root, entry)))];
  const entries = [...new Set(given.flatMap((entry) => (map.exists(entry) && map.getRealPath(entry)) || []))];
  const errors: GraphFailure[] = given
    .filter((entry) => !map.exists(entry))
    .map((entry) => ({ path: entry, error: new EntryNotFoundError(entry) }));
  const found = await discover(entries, context);

  // Workers finish in any order, and the graph must not show which.
  const nodes = new Map(entries.map((entry) => [entry, found.get(entry) as Node]));
  const state = { entries, nodes, errors };
  for (const [file, { module, loaded, unresolved }] of nodes) {
    for (const target of module.dependencies.flatMap(({ paths }) => paths)) {
      const node = found.get(target) as Node;
      nodes.set(target, node);
      node.dependents.add(file);
    }
    if (loaded.failure) errors.push({ path: file, error: loaded.failure.error });
    for (const { specifier, cause } of unresolved) {
      errors.push({ path: file, error: new UnresolvedImportError(specifier, chainTo(file, state), map.root, cause) });
    }
  }
  return state;
}

export function chainTo(file: string, { entries, nodes }: State): string[] {
  const ends = new Set(entries);
  const chain: string[] = [];
  for (let step: string | undefined = file; step !== undefined && nodes.has(step); ) {
    chain.push(step);
    step = ends.has(step) ? undefined : nodes.get(step)?.dependents.values().next().value;
  }
  return chain.reverse();
}

/** Each file's imports are resolved as soon as it is back from the farm, while others are still there. */
async function discover(entries: readonly string[], { options, map, earlier }: Walk): Promise<State['nodes']> {
  const { availableParallelism } = require('node:os') as typeof import('node:os');
  // Enough to keep every worker fed, without holding every source in memory.
  const maxJobs = Math.max(32, availableParallelism() * 8);
  const nodes: State['nodes'] = new Map();
  const seen = new Set(entries);
  const queue = [...entries];
  let jobs = 0;
  let started = 0;
  let wake = (): void => {};
  const add = (file: string, loaded: Loaded): void => {
    const node = link(file, loaded, options, map);
    nodes.set(file, node);
    for (const target of node.module.dependencies.flatMap(({ paths }) => paths)) {
      if (!seen.has(target)) queue.push(target);
      seen.add(target);
    }
  };
  for (let next = 0; next < queue.length || jobs > 0; ) {
    if (next === queue.length || jobs >= maxJobs) {
      await new Promise<void>((resolve) => (wake = resolve));
      continue;
    }
    const file = queue[next++] as string;
    const known = earlier.get(file)?.loaded ?? LEAF;
    if (options.shouldFollow?.(file) === false) add(file, LEAF);
    else if (known !== LEAF && !known.isStale) add(file, known);
    else {
      jobs++;
      void load(file, options, known).then((loaded) => {
        add(file, loaded);
        jobs--;
        wake();
      });
      // Hits need no turn of the event loop, and signals and workers would wait for the last of them.
      if (++started % JOBS_PER_TURN === 0) await new Promise(setImmediate);
    }
  }
  return nodes;
}

function link(file: string, loaded: Loaded, { resolve, platform }: GraphOptions<AnyCode>, map: FileMap): Node {
  const unresolved: Node['unresolved'] = [];
  const dependencies = loaded.imports.map(({ specifier, kind, optional, resolveAs }: Import): Dependency => {
    try {
      const resolution = resolve(specifier, file, { platform, kind: resolveAs });
      is.checkValue('buildGraph', 'the result of resolve', resolution, aResolution);
      // A hook may name a file through a link or from the root, and changes are reported by real path.
      const paths = pathsOf(resolution).map((target) => realPathIn(map, target));
      return { specifier, kind, optional, resolution, paths };
    } catch (cause) {
      const isKnown = unresolved.some((other) => other.specifier === specifier);
      // The imports of a file that failed are old ones, which it may no longer have.
      if (!optional && !isKnown && !loaded.failure) unresolved.push({ specifier, cause });
      return { specifier, kind, optional, resolution: null, paths: [] };
    }
  });
  const module = { path: file, type: typeOf(file), dependencies, result: loaded.result };
  return { module, loaded, unresolved, dependents: new Set() };
}

export function realPathIn(map: FileMap, file: string): string {
  return map.getRealPath(file) ?? path.resolve(map.root, file);
}

function pathsOf(resolution: Resolution): readonly string[] {
  if (resolution.type === 'file') return [resolution.path];
  return resolution.type === 'assets' ? resolution.paths : [];
}
