import { randomUUID } from 'node:crypto';
import { deserialize, serialize } from 'node:v8';
import { FarmError } from '../errors.js';
import type { Checker } from '../inputs/checker.js';
import { type Assignment, hostId, type Request, type Response, type Work } from '../inputs/exchange.js';
import type { Root } from '../inputs/root.js';
import type { Output } from '../pool/output.js';
import type { OutputName } from '../pool/protocol.js';
import { workerScript } from '../pool/runtimes/link.js';
import type { PoolOptions } from '../pool/settings.js';
import { type Steps, wait } from '../steps.js';
import type { EngineJob, EngineSetup, EngineWorkers } from './engine.js';

const MAX_ATTEMPTS = 4;

/** An engine's workers, or the blocking kind that `transformSync` uses. */
export type Workers = Omit<EngineWorkers, 'run'> & {
  run(request: Uint8Array, job: EngineJob): Uint8Array | Promise<Uint8Array>;
};

/** What runs a transformer, on whose behalf. */
export interface RunnerSetup {
  /** 'babel', an absolute path, or a package's name. */
  transformer: string;
  root: Root;
  pool: PoolOptions;
  checker: Checker;
  output: Record<OutputName, Output>;
  start(setup: EngineSetup): Workers;
  /** What a job prints goes into its response, for a caller that is elsewhere. */
  captures?: boolean;
}

/** Workers that were started together. They are replaced together when anything that they have read changes. */
interface Generation {
  workers: Workers;
  assignment: Assignment;
  surroundings: string;
  /** The input sets that they have reported. */
  sets: Set<string>;
  /** The epoch of the last job that was sent. All that they had reported by then held then. */
  epoch: number;
  /** Jobs of later epochs than this may have met old code or data in a worker's memory. */
  freshUntil: number;
  jobs: number;
  ending: Promise<unknown> | undefined;
  closeOutput(): void;
}

/** Runs misses, and sees to it that no job is answered from what a worker read before a change that the farm knows of. */
export class Runner {
  readonly #setup: RunnerSetup;
  readonly #checker: Checker;
  readonly #generations = new Set<Generation>();
  #current: Generation | undefined;
  #startedByEnded = 0;
  #failure: { error: unknown } | undefined;

  constructor(setup: RunnerSetup) {
    this.#setup = setup;
    this.#checker = setup.checker;
  }

  get workersStarted(): number {
    return [...this.#generations].reduce(
      (sum, { workers }) => sum + (workers.workersStarted ?? 0),
      this.#startedByEnded,
    );
  }

  *run({ filename, source, options }: Work, job: EngineJob): Steps<Response> {
    for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
      job.signal?.throwIfAborted();
      const epoch = this.#checker.epoch;
      const generation = this.#freshGeneration(epoch);
      const request: Request = { assignment: generation.assignment, filename, source, options };
      generation.jobs++;
      try {
        const response: Response = deserialize(yield* wait(generation.workers.run(serialize(request), job)));
        this.#learn(generation, response, epoch);
        const ran = response.output !== undefined || response.error !== undefined;
        if (ran && (epoch <= generation.freshUntil || attempt > 1)) return response;
      } finally {
        generation.jobs--;
        this.#endIfDone(generation);
      }
    }
    const message = `${filename} was given up: files that the transformer reads as it loads changed during each of ${MAX_ATTEMPTS} starts.`;
    throw new FarmError('ERR_FARM_UNSTABLE_INPUTS', message);
  }

  async end(force: boolean): Promise<void> {
    this.#current = undefined;
    const generations = [...this.#generations];
    if (force) await Promise.allSettled(generations.map(({ workers }) => workers.end({ force })));
    for (const generation of generations) this.#endIfDone(generation);
    await Promise.all(generations.map((generation) => generation.ending));
    if (this.#failure) throw this.#failure.error;
  }

  #freshGeneration(epoch: number): Generation {
    const current = this.#current;
    if (current?.epoch === epoch) return current;
    const surroundings = surroundingsOf(this.#checker);
    if (current?.surroundings === surroundings && [...current.sets].every((id) => this.#checker.holds(id))) {
      current.epoch = epoch;
      return current;
    }
    this.#current = this.#startGeneration(surroundings, epoch);
    if (current) this.#endIfDone(current);
    return this.#current;
  }

  #startGeneration(surroundings: string, epoch: number): Generation {
    const setup = engineSetupOf(this.#setup);
    const workers = this.#setup.start(setup);
    const sources = (['stdout', 'stderr'] as const).map((name) => {
      const source = this.#setup.output[name].addSource();
      workers[name]?.on('data', (chunk: Buffer | string) => source.write(Buffer.from(chunk)));
      return source;
    });
    const generation: Generation = {
      workers,
      assignment: setup.assignment,
      surroundings,
      sets: new Set(),
      epoch,
      freshUntil: Infinity,
      jobs: 0,
      ending: undefined,
      closeOutput() {
        for (const source of sources) source.end();
      },
    };
    this.#generations.add(generation);
    return generation;
  }

  #learn(generation: Generation, response: Response, epoch: number): void {
    for (const set of response.sets) {
      this.#checker.addFresh(set);
      generation.sets.add(set.id);
    }
    // An engine that lost an earlier response lost its sets too. Unknown sets never hold, so these workers will go.
    for (const id of response.inputs) generation.sets.add(id);
    // Later jobs were sent before these inputs were known, so the check that they are owed is made now.
    const isLate = epoch < generation.epoch && !response.sets.every((set) => this.#checker.holds(set.id));
    if (isLate || (response.outdated && !response.error)) {
      generation.freshUntil = Math.min(generation.freshUntil, epoch);
      if (this.#current === generation) this.#current = undefined;
    }
    // After a failure new workers wait for the next epoch, or a broken set-up would start some for every job.
    if (response.outdated) generation.surroundings = '';
  }

  #endIfDone(generation: Generation): void {
    if (generation === this.#current || generation.jobs > 0) return;
    generation.ending ??= Promise.resolve()
      .then(() => generation.workers.end({ force: false }))
      .catch((error) => {
        this.#failure ??= { error };
      })
      .then(() => {
        generation.closeOutput();
        this.#generations.delete(generation);
        this.#startedByEnded += generation.workers.workersStarted ?? 0;
      });
  }
}

export function engineSetupOf({ transformer, root, pool, checker, captures = false }: RunnerSetup): EngineSetup {
  const assignment: Assignment = { id: randomUUID(), transformer, root: root.path, host: hostId(), captures };
  return { module: workerScript('transform.js'), options: pool, env: checker.env, assignment };
}

/** The environment and the working folder that workers started now would have. */
export function surroundingsOf(checker: Checker): string {
  return JSON.stringify([checker.env, process.cwd()]);
}
