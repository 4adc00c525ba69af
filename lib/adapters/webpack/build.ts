import { isProxy } from 'node:util/types';
import type { Compilation, Compiler, LoaderContext } from 'webpack';
import { FarmError } from '../../errors.js';
import { createPathKinds } from '../path-kinds.js';
import type { HostResult } from '../transforms.js';
import { type CacheGuard, guardCache } from './host-cache.js';
import type { Options } from './index.js';
import { type Input, NAME } from './options.js';
import { Session } from './session.js';
import { takeTurn } from './turns.js';

type Context = LoaderContext<Options>;

const ADD_DEPENDENCY = {
  file: 'addDependency',
  folder: 'addContextDependency',
  absent: 'addMissingDependency',
} as const;

const compilers = new WeakMap<Compiler, { session: Session; guard: CacheGuard }>();
const builds = new WeakMap<Compilation, Build>();

/** The loader's dealings with one compilation. */
export class Build {
  readonly #session: Session;
  readonly #guard: CacheGuard;
  readonly #kindOf = createPathKinds();
  /** Rspack has none: it does not limit how many loaders wait. */
  readonly #queue: Compilation['buildQueue'] | undefined;

  static of({ _compiler: compiler, _compilation: compilation }: Context): Build {
    if (!compiler?.hooks?.shutdown || !compilation || isProxy(compiler)) {
      const message = `${NAME} has workers of its own, and must run on the main thread of webpack 5 or Rspack. Remove thread-loader, "threads: true" or "parallel: true" from its rule.`;
      throw new FarmError('ERR_FARM_UNSUPPORTED_HOST', message);
    }
    const build = builds.get(compilation) ?? new Build(compiler.root, compilation);
    builds.set(compilation, build);
    return build;
  }

  private constructor(compiler: Compiler, compilation: Compilation) {
    let shared = compilers.get(compiler);
    if (shared === undefined) {
      const session = new Session(compiler);
      shared = { session, guard: guardCache(compiler, session) };
      compilers.set(compiler, shared);
    }
    this.#session = shared.session;
    this.#guard = shared.guard;
    this.#guard.attach(compilation);
    this.#queue = 'rspack' in compiler ? undefined : compilation.buildQueue;
  }

  /** Transforms a module, and tells the host's watcher and cache what that depended on. */
  async transform(context: Context, options: Options, input: Input): Promise<HostResult> {
    // A module that only waits for a worker gives up its place, so that `parallelism` limits webpack and not the farm.
    this.#queue?.increaseParallelism();
    try {
      const outcome = await this.#session.transform(options, input);
      await takeTurn();
      this.#watch(context, outcome.result.watchFiles);
      return this.#guard.record(context, input, outcome);
    } catch (error) {
      this.#watch(context, (error as { watchFiles?: string[] } | null)?.watchFiles ?? []);
      // To the host, a falsy error is a success.
      throw error instanceof Error ? error : new Error(`The transformer threw ${String(error)}`, { cause: error });
    } finally {
      this.#queue?.decreaseParallelism();
    }
  }

  #watch(context: Context, paths: readonly string[]): void {
    for (const path of paths) context[ADD_DEPENDENCY[this.#kindOf(path)]](path);
  }
}
