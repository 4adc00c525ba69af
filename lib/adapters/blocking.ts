import { setImmediate } from 'node:timers';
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
  #isSavePlanned = false;

  constructor(setup: BlockingSetup) {
    this.#setup = setup;
    this.#transforms = new Transforms({
      ...setup,
      adjust: (config) => mergeConfig(config, setup.forced),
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
    if (this.#isSavePlanned) return;
    this.#isSavePlanned = true;
    const saved = new Promise((resolve) => setImmediate(resolve)).then(() => {
      this.#isSavePlanned = false;
      return this.#transforms.flush();
    });
    this.#setup.onSave?.(saved);
  }
}
