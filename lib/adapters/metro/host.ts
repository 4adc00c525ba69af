import { randomUUID } from 'node:crypto';
import { resolve } from 'node:path';
import { DiskStore, defaultCacheDir } from '../../cache/disk-store.js';
import { type Store, storeName, storeProblem } from '../../cache/store.js';
import { mergeConfig } from '../../config/config.js';
import { anchorConfig, findAndLoad } from '../../config/load.js';
import { InvalidOptionError, UnsendableError } from '../../errors.js';
import { createFarm } from '../../farm/farm.js';
import type { CacheOptions, Farm, Result } from '../../farm/types.js';
import { sha256 } from '../../hash/sha256.js';
import { workerScript } from '../../pool/runtimes/link.js';
import type { AdapterOptions } from '../transforms.js';
import type { DevServer } from './dev-server.js';
import type { MetroJobOptions, MetroResult, MetroServer, MetroTransformer, Reporter, Ticket } from './types.js';

export const NAME = 'transform-farm/metro';

/** Metro does not say when a build is over, and a script may go on long after it. */
const IDLE_MS = 10_000;

interface Setup extends AdapterOptions {
  maxWorkers?: number | undefined;
  reporter?: Reporter | undefined;
  /** In one of Metro's workers, nothing tells whether a dev server is asking. */
  isInWorker?: boolean;
}

const hosts = new Map<string, Host>();

/** The farm behind one Metro config. */
export class Host {
  readonly #id: string;
  readonly #setup: Setup;
  /** By project root, which a flag may set after the config has been made. */
  readonly #farms = new Map<string, Promise<Farm>>();
  readonly #servers = new Set<DevServer>();
  readonly #open = new Set<Farm>();
  #stores: readonly Store[] | undefined;
  #mustReset = false;
  #starting: Promise<null> | undefined;
  #warnedInProcess = false;

  constructor(setup: Setup, id: string = randomUUID()) {
    this.#id = id;
    this.#setup = setup;
    hosts.set(id, this);
  }

  /** With `--max-workers`, Metro starts workers whatever the config says. Each of them gets a farm of one. */
  static of(ticket: Ticket | undefined): Host {
    if (ticket === undefined) {
      const message = `${NAME}: the config's transformer section was replaced after withTransformFarm. Wrap the finished config.`;
      throw new InvalidOptionError('config', message);
    }
    const { id, farm } = ticket;
    const setup = { farm: typeof farm === 'object' ? { ...farm, workers: 1 } : farm, maxWorkers: 1, isInWorker: true };
    return hosts.get(id) ?? new Host(setup, id);
  }

  get ticket(): Ticket {
    const { farm } = this.#setup;
    const plain = typeof farm === 'object' ? { ...farm } : {};
    if (typeof plain.cache === 'object') plain.cache = { ...plain.cache, stores: undefined };
    if (typeof plain.engine === 'object' && 'start' in plain.engine) plain.engine = undefined;
    if (this.#stores?.length === 0) plain.cache ??= false;
    return { id: this.#id, farm: typeof farm === 'string' ? farm : plain };
  }

  /** Takes the user's stores for the farm. Metro gets one that holds nothing, since that is how it tells of a reset. */
  replaceStores(stores: readonly Store[] | undefined): Store[] {
    this.#stores = stores;
    const clear = (): void => {
      this.#mustReset = true;
    };
    return [{ name: NAME, get: () => this.#starting ?? null, set() {}, clear }];
  }

  /** A Metro has started with this config. Its files wait, in the store's `get`, until a reset is through. */
  start(projectRoot: string | undefined): void {
    this.#invalidate();
    if (!this.#mustReset) return;
    const root = projectRoot ?? resolve('.');
    // A broken config is reported by the first transform.
    const done = (): null => {
      this.#starting = undefined;
      return null;
    };
    this.#starting = this.#end()
      .then(() => this.#farmOf(root))
      .then(done, done);
  }

  serve(server: MetroServer): void {
    const { DevServer } = require('./dev-server.js') as typeof import('./dev-server.js');
    const dev: DevServer = new DevServer(server, {
      invalidate: () => this.#invalidate(),
      end: async () => void (this.#servers.delete(dev) && this.#servers.size === 0 && (await this.#end())),
    });
    this.#servers.add(dev);
    // React Native's and Expo's commands put in a reporter of their own.
    this.#setup.reporter = server._reporter ?? this.#setup.reporter;
  }

  async transform(options: MetroJobOptions, source: Buffer): Promise<MetroResult> {
    const filename = resolve(options.projectRoot, options.localPath);
    const farm = await this.#farmOf(options.projectRoot);
    let result: Result;
    try {
      result = await farm.transform({ filename, source, options });
    } catch (error) {
      if (error instanceof UnsendableError && error.path.startsWith('options')) {
        return this.#inProcess(options, source, error.path);
      }
      for (const server of this.#servers) server.watch(filename, (error as Partial<Result> | null)?.watchFiles ?? []);
      // Metro begins its message with this field, which its own workers add.
      if (error instanceof Error && !('type' in error)) Reflect.set(error, 'type', error.name);
      throw error;
    }
    const decoded = decode(result);
    if (this.#servers.size > 0 || this.#setup.isInWorker) {
      const digest = sha256(result.code, (result.metadata.maps as unknown[]).join()).toString('hex');
      decoded.transformFarm = { filename, watchFiles: result.watchFiles, digest };
    }
    return decoded;
  }

  #invalidate(): void {
    for (const farm of this.#open) farm.invalidate();
  }

  readonly #end = async (): Promise<void> => {
    process.off('beforeExit', this.#end);
    const farms = [...this.#open];
    this.#open.clear();
    this.#farms.clear();
    await Promise.all(farms.map((farm) => farm.end()));
  };

  #farmOf(projectRoot: string): Promise<Farm> {
    let farm = this.#farms.get(projectRoot);
    if (farm === undefined) {
      farm = this.#createFarm(projectRoot);
      this.#farms.set(projectRoot, farm);
      farm.catch(() => this.#farms.delete(projectRoot));
    }
    return farm;
  }

  async #createFarm(projectRoot: string): Promise<Farm> {
    const { farm: given, maxWorkers } = this.#setup;
    const loaded = await findAndLoad({ cwd: projectRoot, config: typeof given === 'string' ? given : undefined });
    const {
      routes: _routes,
      options: _options,
      ...config
    } = mergeConfig(
      // As in Metro: code frames have colour, and an asset may have any size.
      { root: projectRoot, env: { FORCE_COLOR: '1' }, maxSourceSize: Infinity },
      { idleTimeout: this.#servers.size > 0 ? undefined : IDLE_MS },
      loaded.config,
      {
        workers: (maxWorkers && Math.max(1, maxWorkers)) || undefined,
        cache: this.#stores?.length === 0 ? false : undefined,
      },
      typeof given === 'object' ? anchorConfig(given, projectRoot) : undefined,
    );
    const cache =
      config.cache !== false && this.#cacheOf(config.cache === true ? {} : config.cache, config.root as string);
    if (this.#mustReset && cache) await clear(cache);
    this.#mustReset = false;

    const farm = createFarm({ ...config, cache, transformer: workerScript('metro.js') });
    for (const name of ['stdout', 'stderr'] as const) {
      farm[name].on('data', (chunk: Buffer) => {
        const { reporter } = this.#setup;
        if (reporter) reporter.update({ type: `worker_${name}_chunk`, chunk: chunk.toString() });
        else process[name].write(chunk);
      });
    }
    if (this.#open.size === 0) process.on('beforeExit', this.#end);
    this.#open.add(farm);
    return farm;
  }

  /** The farm's disk store stands in for Metro's, which nearly every config has by default. Other stores follow it. */
  #cacheOf(cache: CacheOptions | undefined = {}, root: string): CacheOptions {
    const { stores, salt: _salt, ...disk } = cache;
    const hasDisk = stores === undefined || Object.values(disk).some((value) => value !== undefined);
    const kept = (this.#stores ?? []).filter((store) => !/^(AutoClean)?FileStore$/.test(storeName(store)));
    const dir = hasDisk ? resolve(root, cache.dir ?? defaultCacheDir(root)) : undefined;
    return { ...cache, dir, stores: [...(stores ?? []), ...kept] };
  }

  #inProcess(job: MetroJobOptions, source: Buffer, path: string): Promise<MetroResult> {
    if (!this.#warnedInProcess) {
      this.#warnedInProcess = true;
      const name = path.replace(/^options\.config/, 'transformer').replace(/^options\./, '');
      const message = `${NAME}: ${name} cannot be sent to a worker, so Metro transforms in this process, without the cache. To get the speed back, move it into a module that the config names by its path, such as babelTransformerPath or minifierPath.`;
      process.emitWarning(message, { code: 'FARM_ENGINE' });
    }
    const transformer: MetroTransformer = require(job.transformerPath);
    return transformer.transform(job.config, job.projectRoot, job.localPath, source, job.options);
  }
}

async function clear({ dir, stores = [] }: CacheOptions): Promise<void> {
  for (const store of [...(dir ? [new DiskStore({ dir })] : []), ...stores]) {
    try {
      await store.clear();
    } catch (error) {
      process.emitWarning(storeProblem(store, error), { code: 'FARM_CACHE' });
    }
  }
}

/** Mappings are most of a result, and a bundle without a source map never looks at them, so they are parsed on use. */
function decode({ code, metadata }: Result): MetroResult {
  const result: MetroResult = JSON.parse(code);
  for (const [index, json] of (metadata.maps as (string | undefined)[]).entries()) {
    const data = result.output[index]?.data;
    if (json === undefined || data === undefined) continue;
    const settle = (value: unknown): unknown => {
      Reflect.defineProperty(data, 'map', { value, writable: true });
      return value;
    };
    Object.defineProperty(data, 'map', { get: () => settle(JSON.parse(json)), set: settle });
  }
  return result;
}
