import { isDeepStrictEqual } from 'node:util';
import type { Compiler } from 'webpack';
import { packageFolderOf } from '../package-folder.js';
import { type HostResult, Transforms } from '../transforms.js';
import type { Options } from './index.js';
import { type Input, jobOf, NAME, withCacheOptions } from './options.js';

/** The farms of one compiler and its children, from the loader's first call until the compiler has no more to do. */
export class Session {
  readonly #root: string;
  /** Rules that agree on the farm's settings share their workers. */
  readonly #shared: { settings: object; transforms: Transforms }[] = [];
  #ending: Promise<unknown> | undefined;

  constructor(compiler: Compiler) {
    const { hooks } = compiler;
    this.#root = packageFolderOf(compiler.context);
    const endUnlessWatching = async (): Promise<void> => void (compiler.watchMode || (await this.#end()));
    // A failure to end is kept, and `done` reports it.
    const beginEnding = (): void => void endUnlessWatching().catch(() => {});
    hooks.watchRun.tap(NAME, () => {
      for (const { transforms } of this.#shared) transforms.invalidate();
    });
    // The workers leave, and the cache is flushed, while the host generates code. Child compilers inherit this tap.
    hooks.finishMake.tap(NAME, (compilation) => (compilation.compiler.isChild() ? undefined : beginEnding()));
    hooks.failed.tap(NAME, beginEnding);
    hooks.done.tapPromise(NAME, endUnlessWatching);
    hooks.watchClose.tap(NAME, () => void this.#end().catch(() => {}));
    hooks.shutdown.tapPromise(NAME, () => this.#end());
  }

  transform(options: Options, input: Input): Promise<HostResult> {
    const { farm, cacheDirectory, cacheIdentifier } = options;
    const settings = { farm, cacheDirectory, cacheIdentifier };
    let shared = this.#shared.find((other) => isDeepStrictEqual(other.settings, settings));
    if (shared === undefined) {
      shared = {
        settings,
        transforms: new Transforms({
          name: NAME,
          root: this.#root,
          farm,
          adjust: (config) => withCacheOptions(config, settings),
        }),
      };
      this.#shared.push(shared);
    }
    return shared.transforms.transform(jobOf(options, input));
  }

  async #end(): Promise<void> {
    this.#ending = Promise.all([this.#ending, ...this.#shared.map(({ transforms }) => transforms.end())]);
    await this.#ending;
  }
}
