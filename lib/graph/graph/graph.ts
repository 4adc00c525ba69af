import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { EndedError, InvalidOptionError, messageOf } from '../../errors.js';
import * as is from '../../options.js';
import type { FileChange, FileMap } from '../file-map/types.js';
import { isInNodeModules } from '../plugins/claims.js';
import type { Resolve } from '../resolver/types.js';
import { splitIntoChunks } from './chunks.js';
import { TransformInputs } from './inputs.js';
import { type AnyCode, LEAF, type Loaded } from './load.js';
import type { Chunk, Graph, GraphChange, GraphFailure, GraphModule, GraphOptions } from './types.js';
import { chainTo, type Node, realPathIn, type State, walk } from './walk.js';

const withMethods = (expected: string, ...names: string[]): is.Rule => [
  expected,
  (value) => is.isObject(value) && names.every((name) => typeof value[name] === 'function'),
];
const somePaths = is.listOf(is.aPath);
const rules: is.Rules<GraphOptions> = {
  entries: ['an array of one or more paths', (value) => somePaths[1](value) && (value as string[]).length > 0],
  platform: is.either(is.aString, is.oneOf(null)),
  farm: withMethods('a farm', 'transform', 'invalidate'),
  resolve: is.aFunction,
  map: withMethods('a file map', 'exists', 'refresh'),
  shouldTransform: is.aFunction,
  shouldFollow: is.aFunction,
  allowErrors: is.aBoolean,
};

/** Follows imports from the entries, transforming each file through the farm. The graph then follows its map. */
export async function buildGraph<Code extends string | Buffer = string>(
  options: GraphOptions<Code>,
): Promise<Graph<Code>> {
  is.checkOptions('buildGraph', options, rules);
  for (const name of ['entries', 'farm', 'resolve'] as const)
    is.checkValue('buildGraph', name, options[name], rules[name]);
  const map = options.map ?? (options.resolve as Partial<Resolve>).map;
  if (map === undefined) {
    throw new InvalidOptionError(
      'map',
      'buildGraph: "resolve" is not from createResolver, so pass its file map as "map".',
    );
  }
  const graph = new LiveGraph({ ...options, entries: [...options.entries] }, map);
  try {
    await graph.catchUp();
    if (graph.errors[0] && !options.allowErrors) throw graph.errors[0].error;
  } catch (error) {
    await graph.end();
    throw error;
  }
  return graph as Graph<AnyCode> as Graph<Code>;
}

class LiveGraph extends EventEmitter implements Graph<AnyCode> {
  readonly #options: GraphOptions<AnyCode>;
  readonly #map: FileMap;
  readonly #inputs: TransformInputs;
  #state: State = { entries: [], nodes: new Map(), errors: [] };
  #modules = new Map<string, GraphModule<AnyCode>>();
  #chunks: Chunk[] | undefined;
  #touched = new Set<string>();
  #mustRetry = false;
  /** The last walk, which never rejects, and the one that waits for it. */
  #current: Promise<unknown> = Promise.resolve();
  #next: Promise<void> | undefined;
  #isEnded = false;

  constructor(options: GraphOptions<AnyCode>, map: FileMap) {
    super();
    this.#options = options;
    this.#map = map;
    this.#inputs = new TransformInputs(map);
    map.on('change', this.#onChanges);
  }

  get entries(): readonly string[] {
    return this.#state.entries;
  }

  get modules(): ReadonlyMap<string, GraphModule<AnyCode>> {
    return this.#modules;
  }

  get chunks(): readonly Chunk[] {
    this.#chunks ??= splitIntoChunks(this.#state, this.#map.root);
    return this.#chunks;
  }

  get errors(): readonly GraphFailure[] {
    return this.#state.errors;
  }

  getDependents(file: string): string[] {
    return [...(this.#state.nodes.get(this.#real('getDependents', file))?.dependents ?? [])];
  }

  getChain(file: string): string[] {
    return chainTo(this.#real('getChain', file), this.#state);
  }

  getAffected(paths: readonly string[]): string[] {
    is.checkValue('getAffected', 'paths', paths, somePaths);
    const { nodes } = this.#state;
    const files = new Set(paths.map((file) => this.#real('getAffected', file)));
    const inputs = this.#inputs.among(files);
    const affected = new Set<string>();
    for (const [file, { loaded, unresolved }] of nodes) {
      // A file that was deleted is no module, but those that import it have tried its path.
      const tried = unresolved.flatMap(({ cause }) => (Object(cause) as { files?: string[] }).files ?? []);
      if ([file, ...tried].some((other) => files.has(other)) || usesAny(loaded, inputs)) affected.add(file);
    }
    for (const file of affected) for (const dependent of nodes.get(file)?.dependents ?? []) affected.add(dependent);
    return [...nodes.keys()].filter((file) => affected.has(file));
  }

  async update(): Promise<void> {
    if (this.#isEnded) throw new EndedError("The graph's update");
    this.#mustRetry = true;
    await this.#map.refresh();
    await this.catchUp();
  }

  /** Resolves after a walk that starts later than this call. Changes that come meanwhile share that walk. */
  catchUp(): Promise<void> {
    this.#next ??= this.#current.then(() => {
      this.#next = undefined;
      return this.#isEnded ? undefined : this.#walk();
    });
    this.#current = this.#next.catch(() => {});
    return this.#next;
  }

  async end(): Promise<void> {
    this.#isEnded = true;
    this.#map.off('change', this.#onChanges);
    await this.#current;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.end();
  }

  readonly #onChanges = (changes: readonly FileChange[]): void => {
    for (const change of changes) this.#touched.add(change.path);
    // A failure's `watchFiles` may lack the very file that it missed.
    if (changes.some(({ type }) => type === 'add')) this.#mustRetry = true;
    this.catchUp().catch((error) => process.emitWarning(`The graph's update failed: ${messageOf(error)}`));
  };

  async #walk(): Promise<void> {
    const [touched, mustRetry, earlier] = [this.#touched, this.#mustRetry, this.#state];
    this.#touched = new Set();
    this.#mustRetry = false;
    const start = Date.now();
    const inputs = this.#inputs.takeChanged(touched);
    // Installed plugins are not among the `watchFiles`, so only the farm can tell which results an install has spoilt.
    const hasInstalled = [...touched].some((file) => isInNodeModules(file, this.#map.root));
    // Marked on the nodes, so that nothing is forgotten if a callback throws and this walk is lost.
    for (const [file, { loaded }] of earlier.nodes) {
      if (loaded === LEAF) continue;
      const isInDoubt = loaded.failure ? mustRetry || hasInstalled : hasInstalled && loaded.result !== null;
      if (isInDoubt || touched.has(file) || inputs.has(file) || usesAny(loaded, inputs)) loaded.isStale = true;
    }
    this.#options.farm.invalidate();
    const state = await walk({ options: this.#options, map: this.#map, earlier: earlier.nodes });

    const nodes = [...state.nodes];
    // A hook can lead to a module that the map leaves out.
    const unmapped = nodes.map(([file]) => file).filter((file) => !this.#map.exists(file));
    this.#inputs.track([...unmapped, ...nodes.flatMap(([, { loaded }]) => loaded.watchFiles)], start);
    this.#state = state;
    this.#modules = new Map(nodes.map(([file, { module }]) => [file, module]));
    this.#chunks = undefined;
    const change = compare(earlier, state, touched);
    if (change && !this.#isEnded) this.emit('change', change);
  }

  #real(method: string, file: string): string {
    is.checkValue(method, 'path', file, is.aPath);
    return realPathIn(this.#map, file);
  }
}

function usesAny({ watchFiles }: Loaded, inputs: ReadonlySet<string>): boolean {
  return inputs.size > 0 && watchFiles.some((file) => inputs.has(file));
}

/** Undefined if there is no difference. */
function compare(before: State, after: State, touched: ReadonlySet<string>): GraphChange | undefined {
  const added: string[] = [];
  const changed: string[] = [];
  for (const [file, node] of after.nodes) {
    const old = before.nodes.get(file);
    if (old === undefined) added.push(file);
    else if (touched.has(file) || !isDeepStrictEqual(contentOf(old), contentOf(node))) changed.push(file);
  }
  const deleted = [...before.nodes.keys()].filter((file) => !after.nodes.has(file));
  const [oldErrors, newErrors] = [before, after].map(({ errors }) => errors.map(({ error }) => messageOf(error)));
  if (added.length + changed.length + deleted.length === 0 && isDeepStrictEqual(oldErrors, newErrors)) return undefined;
  return { added, changed, deleted, errors: after.errors };
}

function contentOf({ module: { result, dependencies } }: Node): unknown[] {
  return [result?.code, result?.map, result?.metadata, result?.ignored, dependencies];
}
