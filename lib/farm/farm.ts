import { EventEmitter } from 'node:events';
import type { Readable } from 'node:stream';
import { EndedError } from '../errors.js';
import type { Output } from '../inputs/exchange.js';
import * as is from '../options.js';
import { runAsync, runSync } from '../steps.js';
import { decodeOutput } from './entries.js';
import { Flights } from './flights.js';
import { type KeyedJob, Keys } from './keys.js';
import { type Outcome, Pipeline, type WorkerKey } from './pipeline.js';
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
import { addWatchFiles, watchFilesOf } from './watch-files.js';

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
  #lastDoneAt = -Infinity;
  #onQuiet: (() => void) | undefined;
  #ending: Promise<void> | undefined;

  constructor(settings: FarmSettings) {
    super();
    this.#settings = settings;
    this.#keys = new Keys(settings);
    this.#pipeline = new Pipeline(
      settings,
      (warning) => this.#warn(warning),
      (ran) => this.emit('ran', ran),
    );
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
    let joined = false;
    try {
      const { checker } = this.#pipeline;
      const epoch = this.#tick();
      const keyed = this.#keys.keyOf(job, filename);
      const id = keyed.key.toString('latin1');
      let outcome: Outcome;
      do {
        options.signal?.throwIfAborted();
        joined = this.#flights.has(id);
        const flight = this.#flights.join(id, options.signal, (signal) => {
          const key = (): WorkerKey => this.#settings.computeWorkerKey('transform', { ...job, filename }) ?? null;
          return this.#pipeline.produce(keyed, { key, signal, priority: options.priority }, true);
        });
        outcome = flight instanceof Promise ? await flight : flight;
        // A run that began before this job was asked for may have read what has changed since.
      } while (joined && outcome.epoch < epoch && !outcome.inputs.every((set) => checker.holds(set)));
      result = this.#resultOf(outcome, keyed);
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
      this.#tick();
      const keyed = this.#keys.keyOf(job, filename);
      result = this.#resultOf(runSync(this.#pipeline.produce(keyed, { key: () => null }, false)), keyed);
    } catch (error) {
      this.#finish(filename, 'failed', false);
      throw error;
    }
    this.#finish(filename, result.cached ? 'hits' : 'misses', result.cached);
    return result;
  }

  async why(job: Job, options: { lastOptions?: boolean | undefined } = {}): Promise<Explanation> {
    is.checkOptions('why', options, { lastOptions: is.aBoolean });
    const { explain } = require('./why.js') as typeof import('./why.js');
    const { results, checker } = this.#pipeline;
    const keyed = this.#keys.keyOf(job, this.#keys.filenameOf(job));
    checker.invalidate();
    checker.tick();
    return runAsync(explain(keyed, options.lastOptions ?? false, { results, checker, root: this.#settings.root }));
  }

  invalidate(): void {
    this.#pipeline.checker.invalidate();
  }

  flush(): Promise<void> {
    this.#pipeline.trace?.save();
    return this.#pipeline.results.flush();
  }

  stats(): FarmStats {
    return { ...this.#counts, workersStarted: this.#pipeline.workersStarted };
  }

  async end(options: { force?: boolean | undefined } = {}): Promise<void> {
    is.checkOptions('end', options, { force: is.aBoolean });
    this.#ending ??= new Promise<void>((resolve) => {
      this.#onQuiet = resolve;
      this.#checkQuiet();
    })
      .then(() => this.#flights.landed())
      .then(() => this.#pipeline.close());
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

  #tick(): number {
    const { total, done } = this.#counts;
    return this.#pipeline.checker.tick(total - done > 1 ? performance.now() : this.#lastDoneAt);
  }

  #resultOf(outcome: Outcome, job: KeyedJob): Result<Code> {
    const { filename } = job;
    const { inputs, warnings, entry, cached } = outcome;
    for (const message of warnings) this.#warn({ code: 'FARM_TRANSFORMER', message, filename });
    const listWatchFiles = this.#watchFilesOf.bind(this, inputs);
    if (entry === undefined) {
      // A watcher must learn what to watch from a failure too, or mending the config would start no new build.
      const { error } = outcome;
      if (error instanceof Error && !('watchFiles' in error)) addWatchFiles(error, listWatchFiles, false);
      throw error;
    }
    const { code, map, metadata, ignored } = (outcome.output ?? decodeOutput(entry.output, job)) as Output;
    outcome.output = undefined;
    return addWatchFiles({ code, map, metadata, cached, ignored }, listWatchFiles, true) as Result<Code>;
  }

  #watchFilesOf(inputs: string[]): string[] {
    return watchFilesOf(inputs, this.#pipeline.checker, this.#settings.root);
  }

  #finish(filename: string, how: 'hits' | 'misses' | 'joined' | 'failed', cached: boolean): void {
    const counts = this.#counts;
    counts[how]++;
    counts.done++;
    this.#lastDoneAt = performance.now();
    this.#checkQuiet();
    const progress: Progress = { filename, cached, failed: how === 'failed', done: counts.done, total: counts.total };
    this.emit('progress', progress);
  }

  #checkQuiet(): void {
    if (this.#counts.done === this.#counts.total) this.#onQuiet?.();
  }

  #warn(warning: Warning): void {
    if (this.emit('warning', warning)) return;
    process.emitWarning(warning.filename ? `${warning.filename}: ${warning.message}` : warning.message, {
      code: warning.code,
    });
  }
}
