import type { Farm, Result } from '../../farm/types.js';
import type { FileMap } from '../file-map/types.js';
import type { Resolution, ResolveRequest } from '../resolver/types.js';

export interface GraphOptions<Code extends string | Buffer = string> {
  /** Files, absolute or relative to the map's root. */
  entries: readonly string[];
  platform?: string | null | undefined;
  farm: Pick<Farm<Code>, 'transform' | 'invalidate'>;
  /** From `createResolver`, or a function of your own together with `map`. */
  resolve(specifier: string, fromFile: string, request: ResolveRequest): Resolution;
  /** The map whose changes the graph follows. The default is the resolver's. */
  map?: FileMap | undefined;
  /** Whether a file goes through the farm. By default, JavaScript and TypeScript do. */
  shouldTransform?: ((path: string) => boolean) | undefined;
  /** False makes a file a leaf that is neither read nor transformed. */
  shouldFollow?: ((path: string) => boolean) | undefined;
  /** Gives a graph with `errors`, where the default is to reject with the first of them. */
  allowErrors?: boolean | undefined;
}

/** An update replaces `modules`, `chunks` and `errors` at once, and never alters those that it replaces. */
export interface Graph<Code extends string | Buffer = string> extends AsyncDisposable {
  /** Real and absolute, as every path from a graph is. */
  readonly entries: readonly string[];
  /** By path: the entries, and then the others, nearest first. */
  readonly modules: ReadonlyMap<string, GraphModule<Code>>;
  readonly chunks: readonly Chunk[];
  readonly errors: readonly GraphFailure[];
  /** The modules that import this file. */
  getDependents(path: string): string[];
  /** The modules that are one of these files or were transformed with one, and all that lead to them. */
  getAffected(paths: readonly string[]): string[];
  /** A shortest way from an entry to this file, with both ends. Empty if the file is not in the graph. */
  getChain(path: string): string[];
  /** Looks at the disk now, tries again what failed, and resolves when the graph is up to date. Needs no watch mode. */
  update(): Promise<void>;
  on(event: 'change', listener: (change: GraphChange) => void): this;
  off(event: 'change', listener: (change: GraphChange) => void): this;
  /** Stops following the map. The map and the farm stay open. */
  end(): Promise<void>;
}

export interface GraphModule<Code extends string | Buffer = string> {
  readonly path: string;
  /** By the file's extension. A file without one is code, and what is neither code nor JSON is an asset. */
  readonly type: 'code' | 'json' | 'asset';
  /** In the order of the code. */
  readonly dependencies: readonly Dependency[];
  /** The farm's. Null if the file was not transformed, or failed. */
  readonly result: Result<Code> | null;
}

export interface Dependency {
  readonly specifier: string;
  readonly kind: 'import' | 'require' | 'dynamic';
  /** It is asked for only inside `try` blocks, so it is no error if it leads nowhere. */
  readonly optional: boolean;
  /** Null if it leads nowhere. */
  readonly resolution: Resolution | null;
  /** The modules that it leads to: one file, each density of an asset, or none. */
  readonly paths: readonly string[];
}

export interface Chunk {
  /** Depends only on where `path` is in the project. */
  readonly id: string;
  /** The entry, or the target of `import()`, that starts it. */
  readonly path: string;
  readonly isEntry: boolean;
  /** What `path` leads to without `import()`, less what is already loaded on every way to this chunk. */
  readonly modules: readonly string[];
  /** Ids. */
  readonly parents: readonly string[];
  readonly children: readonly string[];
}

export interface GraphFailure {
  /** The file that could not be read or transformed, or that has an import which leads nowhere. */
  readonly path: string;
  readonly error: unknown;
}

export interface GraphChange {
  readonly added: readonly string[];
  /** Their file, their output or what their imports lead to is different. */
  readonly changed: readonly string[];
  readonly deleted: readonly string[];
  /** All that is wrong now. */
  readonly errors: readonly GraphFailure[];
}
