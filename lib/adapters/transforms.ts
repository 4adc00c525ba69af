import { resolve } from 'node:path';
import { type Config, mergeConfig } from '../config/config.js';
import { anchorConfig, checkConfig, findAndLoad, findAndLoadSync, type LoadedConfig } from '../config/load.js';
import { type RoutableJob, type Routed, Router } from '../config/router.js';
import { UnsendableError } from '../errors.js';
import type { Result } from '../farm/types.js';
import * as is from '../options.js';
import { runAsync, runSync, type Steps, wait } from '../steps.js';

/** The one option that every adapter adds to those of the tool that it replaces. */
export interface AdapterOptions {
  /** Settings over the config file's, or the path of a config file to use. */
  farm?: Config | string | undefined;
}

export interface HostSetup extends AdapterOptions {
  /** The adapter's entry point, for messages. */
  name: string;
  /** The host's project folder: where the search for a config starts, and the root unless the config has one. */
  root: string;
  /** The host's last word on the merged config. */
  adjust?(config: Config): Config;
}

export interface HostResult {
  result: Result;
  /** For the host to show against this file. */
  warnings: string[];
}

/** What all adapters share: the config, a farm for each of its transformers, and a way for options that cannot travel. */
export class Transforms {
  readonly #setup: HostSetup;
  #router: Router | undefined;
  /** The host's, or the config's once that is loaded. */
  #root = '';
  #loading: Promise<LoadedConfig> | undefined;
  /** Warnings come as events, each just before the result that it is about. */
  #warnings: { filename: string | undefined; message: string }[] = [];
  #warnedInProcess = false;
  #hasRoutes = false;

  constructor(setup: HostSetup) {
    is.checkValue(setup.name, 'farm', setup.farm ?? {}, is.either(is.anObject, is.aPath));
    if (typeof setup.farm === 'object') checkConfig(`${setup.name}: farm`, setup.farm);
    this.#setup = { ...setup, root: resolve(setup.root) };
  }

  /** `job.options` are Babel's. A transformer's error has `watchFiles` too. */
  transform(job: RoutableJob): Promise<HostResult> {
    return runAsync(this.#transform(job, true));
  }

  transformSync(job: RoutableJob): HostResult {
    return runSync(this.#transform(job, false));
  }

  /** Loads the config ahead of `hasRoute`, which could not wait for an asynchronous one. */
  async ready(): Promise<void> {
    await runAsync(this.#open(true));
  }

  /** After `ready()`: whether `hasRoute` is worth asking, for a host where each question costs. */
  get hasRoutes(): boolean {
    return this.#hasRoutes;
  }

  /** Whether the config routes this file, which the host's own filter may not know of. */
  hasRoute(filename: string): boolean {
    return runSync(this.#open(false)).hasRoute(filename);
  }

  /** To be called when the host knows of a change: at the start of each build, and from its watcher. */
  invalidate(): void {
    for (const farm of this.#router?.farms ?? []) farm.invalidate();
  }

  async flush(): Promise<void> {
    await Promise.all((this.#router?.farms ?? []).map((farm) => farm.flush()));
  }

  /** Stops the workers and flushes the cache. A later job starts afresh, with the config as it is then. */
  async end(): Promise<void> {
    const farms = this.#router?.farms ?? [];
    this.#router = undefined;
    this.#loading = undefined;
    await Promise.all(farms.map((farm) => farm.end()));
  }

  *#transform(job: RoutableJob, canWait: boolean): Steps<HostResult> {
    const filename = resolve(this.#setup.root, job.filename);
    const routed = (yield* this.#open(canWait)).route({ ...job, filename });
    let result: Result<string | Buffer>;
    try {
      result = yield* wait(canWait ? routed.farm.transform(routed.job) : routed.farm.transformSync(routed.job));
    } catch (error) {
      if (error instanceof UnsendableError && error.path.startsWith('options') && routed.isBabel) {
        result = yield* this.#inProcess(routed, error.path, canWait);
      } else {
        this.#takeWarnings(filename);
        throw error;
      }
    }
    if (typeof result.code !== 'string') result.code = result.code.toString();
    return { result: result as Result, warnings: this.#takeWarnings(filename) };
  }

  *#open(canWait: boolean): Steps<Router> {
    if (this.#router) return this.#router;
    const { root, farm } = this.#setup;
    const where = { cwd: root, config: typeof farm === 'string' ? farm : undefined };
    if (canWait) this.#loading ??= findAndLoad(where).finally(() => (this.#loading = undefined));
    const { config } = canWait ? yield* wait(this.#loading as Promise<LoadedConfig>) : findAndLoadSync(where);
    const merged = mergeConfig({ root }, config, typeof farm === 'object' ? anchorConfig(farm, root) : undefined);
    this.#hasRoutes = Boolean(merged.routes?.length);
    this.#root = merged.root ?? root;
    this.#router ??= new Router(this.#setup.adjust?.(merged) ?? merged, (created) =>
      created.on('warning', ({ filename, message }) => this.#warnings.push({ filename, message })),
    );
    return this.#router;
  }

  *#inProcess({ job }: Routed, path: string, canWait: boolean): Steps<Result> {
    if (!this.#warnedInProcess) {
      this.#warnedInProcess = true;
      const message = `${this.#setup.name}: ${path} cannot be sent to a worker, so Babel runs in this process, without the cache. To get the speed back, move it into babel.config.js, or name the plugin by its path.`;
      this.#warnings.push({ filename: undefined, message });
    }
    const { transformInProcess } = require('./in-process.js') as typeof import('./in-process.js');
    return yield* transformInProcess(job, this.#root, canWait);
  }

  /** One that is about no file goes with the next result. */
  #takeWarnings(filename: string): string[] {
    const isOurs = (warning: { filename: string | undefined }): boolean => (warning.filename ?? filename) === filename;
    const taken = this.#warnings.filter(isOurs);
    this.#warnings = this.#warnings.filter((warning) => !isOurs(warning));
    return taken.map((warning) => warning.message);
  }
}
