import { FarmError, InvalidOptionError } from '../../errors.js';
import type { Session } from './session.js';
import type { WorkerFarmOptions } from './types.js';

/** jest-worker's `Worker`: each function of the module becomes a method that runs it in the pool. */
export class Worker {
  readonly #session: Session;
  #ending = false;

  constructor(workerPath: string | URL, options?: WorkerFarmOptions) {
    const { planFor } = require('./plan.js') as typeof import('./plan.js');
    const { Session } = require('./session.js') as typeof import('./session.js');
    const plan = planFor(workerPath, options ?? {});
    this.#session = new Session(plan);

    for (const name of plan.methods) {
      if (name.startsWith('_')) continue;
      if (Object.hasOwn(new.target.prototype, name) && !(name === 'start' && plan.version < 29)) {
        const message = `Cannot define a method called ${name}, because Worker has its own. Rename the export, or leave it out of exposedMethods.`;
        throw new InvalidOptionError('exposedMethods', message);
      }
      Reflect.set(this, name, (...args: unknown[]) => {
        if (this.#ending) throw ended();
        return this.#session.call(name, args);
      });
    }
  }

  getStdout(): NodeJS.ReadableStream {
    return this.#session.stdout;
  }

  getStderr(): NodeJS.ReadableStream {
    return this.#session.stderr;
  }

  /** Starts every worker. Resolves when all have loaded the module and run its `setup`. */
  start(): Promise<void> {
    return this.#session.start();
  }

  /** Stops the workers. `forceExited` says whether one outlasted `workerGracefulExitTimeout`, and was killed. */
  async end(): Promise<{ forceExited: boolean }> {
    if (this.#ending) throw ended();
    this.#ending = true;
    return { forceExited: await this.#session.end() };
  }
}

function ended(): FarmError {
  return new FarmError('ERR_FARM_ENDED', 'Farm is ended, no more calls can be done to it');
}
