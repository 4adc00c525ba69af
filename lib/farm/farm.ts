import { EventEmitter } from 'node:events';
import type { Readable } from 'node:stream';
import { EndedError } from '../errors.js';
import { watchFilesOf } from '../inputs/describe.js';
import type { Output } from '../inputs/exchange.js';
import * as is from '../options.js';
import { runAsync, runSync } from '../steps.js';
import { decodeOutput } from './entries.js';
import { Flights } from './flights.js';
import { type KeyedJob, Keys } from './keys.js';
import { type Outcome, Pipeline } from './pipeline.js';
import { type FarmSettings, resolveFarmSettings } from './settings.js';
import type {
  Explanation,
  Farm,
  FarmOptions,
  FarmStats,
  Job,
  Progress,
  Result,
  TransformOptions,
  Warning,
} from './types.js';

const transformRules: is.Rules<TransformOptions> = { signal: is.aSignal, priority: is.aNumber };

/** A farm of workers behind a cache. Nothing is started or loaded before the first miss. */
export function createFarm<Code extends string | Buffer = string>(options: FarmOptions = {}): Farm<Code> {
  return new TransformFarm<Code>(resolveFarmSettings(options));
}

class TransformFarm<Code extends string | Buffer> extends EventEmitter implements Farm<Code> {
  readonly #settings: FarmSettings;
  readonly #keys: Keys;
  readonly #pipeline: Pipeline;
  readonly #flights = new Flights<Outcome>();
  readonly #counts = { total: 0, done: 0, hits: 0, misses: 0, joined: 0, failed: 0 };
  /** Runs that have not finished. One goes on for a moment after all of its callers have aborted. */
  #running = 0;
  #onQuiet: (() => void) | undefined;
  #ending: Promise<void> | undefined;

  constructor(settings: FarmSettings) {
    super();
    this.#settings = settings;
    this.#keys = new Keys(settings);
    this.#pipeline = new Pipeline(settings, (warning) => this.#warn(warning));
  }

  get stdout(): Readable {
    return this.#pipeline.output.stdout.readable;
  }

  get stderr(): Readable {
    return this.#pipeline.output.stderr.readable;
  }

  async transform(job: Job, options: TransformOptions = {}): Promise<Result<Code>> {
    is.checkOptions('transform', options, transformRules);
    const filename = this.#admit(job);
    let result: Result<Code>;
    let joined: boolean;
    try {
      const { checker } = this.#pipeline;
      const epoch = checker.tick();
      const keyed = this.#keys.keyOf(job, filename);
      const id = keyed.key.toString('latin1');
      const key = this.#settings.computeWorkerKey('transform', { ...job, filename }) ?? null;
      let outcome: Outcome;
      do {
        options.signal?.throwIfAborted();
        joined = this.#flights.has(id);
        outcome = await this.#flights.join(id, options.signal, (signal) =>
          this.#fly(keyed, key, { ...options, signal }),
        );
        // A run that began before this job was asked for may have read what has changed since.
      } while (joined && outcome.epoch < epoch && !outcome.inputs.every((set) => checker.holds(set)));
      result = this.#resultOf(outcome, filename);
    } catch (error) {
      this.#finish(filename, 'failed', false);
      throw error;
    }
    this.#finish(filename, result.cached ? 'hits' : joined ? 'joined' : 'misses', result.cached);
    return result;
  }

  transformSync(job: Job): Result<Code> {
    const filename = this.#admit(job);
    let result: Result<Code>;
    try {
      this.#pipeline.checker.tick();
      const steps = this.#pipeline.produce(this.#keys.keyOf(job, filename), { key: null }, false);
      result = this.#resultOf(runSync(steps), filename);
    } catch (error) {
      this.#finish(filename, 'failed', false);
      throw error;
    }
    this.#finish(filename, result.cached ? 'hits' : 'misses', result.cached);
    return result;
  }

  async why(job: Job): Promise<Explanation> {
    const { explain } = require('./why.js') as typeof import('./why.js');
    const { results, checker } = this.#pipeline;
    const keyed = this.#keys.keyOf(job, this.#keys.filenameOf(job));
    checker.invalidate();
    checker.tick();
    return runAsync(explain(keyed, results, checker, this.#settings.root));
  }

  invalidate(): void {
    this.#pipeline.checker.invalidate();
  }

  stats(): FarmStats {
    return { ...this.#counts, workersStarted: this.#pipeline.workersStarted };
  }

  async end(options: { force?: boolean | undefined } = {}): Promise<void> {
    is.checkOptions('end', options, { force: is.aBoolean });
    this.#ending ??= new Promise<void>((resolve) => {
      this.#onQuiet = resolve;
      this.#checkQuiet();
    }).then(() => this.#pipeline.close());
    await Promise.all([this.#ending, options.force && this.#pipeline.stop(true)]);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.end();
  }

  #admit(job: Job): string {
    const filename = this.#keys.filenameOf(job);
    if (this.#ending) throw new EndedError(filename);
    this.#counts.total++;
    return filename;
  }

  async #fly(job: KeyedJob, key: string | number | null, options: TransformOptions): Promise<Outcome> {
    this.#running++;
    try {
      return await runAsync(this.#pipeline.produce(job, { ...options, key }, true));
    } finally {
      this.#running--;
      this.#checkQuiet();
    }
  }

  #resultOf(outcome: Outcome, filename: string): Result<Code> {
    const { inputs, warnings, entry, cached } = outcome;
    for (const message of warnings) this.#warn({ code: 'FARM_TRANSFORMER', message, filename });
    const listWatchFiles = this.#watchFilesOf.bind(this, inputs);
    if (entry === undefined) {
      // A watcher must learn what to watch from a failure too, or mending the config would start no new build.
      const { error } = outcome;
      if (error instanceof Error && !('watchFiles' in error)) defineLazily(error, 'watchFiles', listWatchFiles, false);
      throw error;
    }
    const { code, map, metadata, ignored } = (outcome.output ?? decodeOutput(entry.output)) as Output;
    outcome.output = undefined;
    return defineLazily({ code, map, metadata, cached, ignored }, 'watchFiles', listWatchFiles, true) as Result<Code>;
  }

  #watchFilesOf(inputs: string[]): string[] {
    return watchFilesOf(inputs, this.#pipeline.checker, this.#settings.root);
  }

  #finish(filename: string, how: 'hits' | 'misses' | 'joined' | 'failed', cached: boolean): void {
    const counts = this.#counts;
    counts[how]++;
    counts.done++;
    this.#checkQuiet();
    const progress: Progress = { filename, cached, failed: how === 'failed', done: counts.done, total: counts.total };
    this.emit('progress', progress);
  }

  #checkQuiet(): void {
    if (this.#running === 0 && this.#counts.done === this.#counts.total) this.#onQuiet?.();
  }

  #warn(warning: Warning): void {
    if (this.emit('warning', warning)) return;
    process.emitWarning(warning.filename ? `${warning.filename}: ${warning.message}` : warning.message, {
      code: warning.code,
    });
  }
}

/** The list can be long, and most callers never look at it. */
function defineLazily(owner: object, name: string, compute: () => unknown, enumerable: boolean): object {
  const set = (value: unknown): unknown => {
    Reflect.defineProperty(owner, name, { value, enumerable, writable: true, configurable: true });
    return value;
  };
  return Object.defineProperty(owner, name, { enumerable, configurable: true, get: () => set(compute()), set });
}
