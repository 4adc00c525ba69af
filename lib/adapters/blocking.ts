import { setImmediate } from 'node:timers';
import { DiskStore, defaultCacheDir } from '../cache/disk-store.js';
import { type Config, mergeConfig } from '../config/config.js';
import type { RoutableJob } from '../config/router.js';
import type { Result } from '../farm/types.js';
import { type HostSetup, Transforms } from './transforms.js';

export interface BlockingSetup extends Omit<HostSetup, 'adjust'> {
  /** Settings that win over the user's. */
  forced: Config;
  /** Gets each write of new results as it is planned. */
  onSave?(saved: Promise<void>): void;
}

/**
 * Transforms for a host that loads modules. It cannot wait, so misses run on one helper thread. And it may be killed
 * with no notice, so new results are written as soon as the modules have loaded.
 */
export class BlockingTransforms {
  readonly #transforms: Transforms;
  readonly #setup: BlockingSetup;
  #disk: DiskStore | undefined;
  #isSavePlanned = false;

  constructor(setup: BlockingSetup) {
    this.#setup = setup;
    this.#transforms = new Transforms({
      ...setup,
      adjust: (config) => this.#holdDisk(mergeConfig(config, setup.forced)),
    });
  }

  transform(job: RoutableJob): Result {
    const { result, warnings } = this.#transforms.transformSync(job);
    for (const warning of warnings) process.emitWarning(warning, { detail: `While transforming ${job.filename}` });
    if (!result.cached) this.#saveSoon();
    return result;
  }

  end(): Promise<void> {
    return this.#transforms.end();
  }

  #saveSoon(): void {
    const disk = this.#disk;
    if (disk === undefined || this.#isSavePlanned) return;
    this.#isSavePlanned = true;
    const saved = new Promise((resolve) => setImmediate(resolve)).then(() => {
      this.#isSavePlanned = false;
      return disk.flush();
    });
    this.#setup.onSave?.(saved);
  }

  /** A farm flushes only as it ends, so its disk store is made here, where it can be reached. */
  #holdDisk(config: Config): Config {
    if (config.cache === false) return config;
    const { stores, salt, ...disk } = typeof config.cache === 'object' ? config.cache : {};
    if (stores && Object.values(disk).every((value) => value === undefined)) return config;
    this.#disk = new DiskStore({ ...disk, dir: disk.dir ?? defaultCacheDir(config.root ?? this.#setup.root) });
    return { ...config, cache: { salt, stores: [this.#disk, ...(stores ?? [])] } };
  }
}
