import { DiskStore, defaultCacheDir } from '../cache/disk-store.js';
import type { Store } from '../cache/store.js';
import type { EngineJob } from '../engines/engine.js';
import { createRunner, type Runs } from '../engines/select.js';
import { EndedError } from '../errors.js';
import { Checker } from '../inputs/checker.js';
import type { Output as Transformed } from '../inputs/exchange.js';
import { workerEnv } from '../pool/inherit.js';
import type { Output } from '../pool/output.js';
import type { OutputName } from '../pool/protocol.js';
import type { Steps } from '../steps.js';
import type { Entry } from './entries.js';
import type { KeyedJob } from './keys.js';
import { Layer } from './layer.js';
import { type Lookup, Results } from './results.js';
import type { FarmSettings } from './settings.js';
import type { Trace } from './trace.js';
import type { FarmEvents, TransformOptions, Warning } from './types.js';

export type WorkerKey = EngineJob['key'];

/** How a job came out: with an entry, or with what its transformer threw. */
export interface Outcome {
  inputs: string[];
  warnings: string[];
  entry?: Entry;
  error?: unknown;
  /** The entry's output, decoded, for the first caller to take. */
  output?: Transformed | undefined;
  cached: boolean;
  /** The epoch in which its inputs were last known to hold. */
  epoch: number;
}

/** The way of one keyed job: the cache, then the engine, then back into the cache. A hit loads nothing of the engine. */
export class Pipeline {
  readonly checker: Checker;
  readonly results: Results;
  readonly trace: Trace | undefined;

  readonly #settings: FarmSettings;
  readonly #warn: (warning: Warning) => void;
  readonly #onRan: (ran: FarmEvents['ran']) => void;
  readonly #runners = new Map<'async' | 'sync', Runs>();
  readonly #noticed = new Set<string>();
  #output: Record<OutputName, Output> | undefined;
  #stopped = false;

  constructor(settings: FarmSettings, warn: (warning: Warning) => void, onRan: (ran: FarmEvents['ran']) => void) {
    const { root, pool } = settings;
    const warnOfStore = (message: string): void => warn({ code: 'FARM_CACHE', message });
    this.#settings = settings;
    this.#warn = warn;
    this.#onRan = onRan;
    if (settings.trace !== undefined) {
      const { traceTo } = require('./trace.js') as typeof import('./trace.js');
      this.trace = traceTo(settings.trace, (message) => warn({ code: 'FARM_TRACE', message }));
    }
    this.checker = new Checker(root, () =>
      pool.runtime === 'inline' ? { ...process.env } : workerEnv(process.env, pool.env ?? {}),
    );
    const layers = storesOf(settings, warnOfStore).map((store) => new Layer(store, warnOfStore));
    this.results = new Results(layers, this.checker);
  }

  get output(): Record<OutputName, Output> {
    const { Output } = require('../pool/output.js') as typeof import('../pool/output.js');
    this.#output ??= { stdout: new Output('stdout'), stderr: new Output('stderr') };
    return this.#output;
  }

  get workersStarted(): number {
    return [...this.#runners.values()].reduce((sum, runner) => sum + runner.workersStarted, 0);
  }

  *produce(job: KeyedJob, routing: { key(): WorkerKey } & TransformOptions, canWait: boolean): Steps<Outcome> {
    const { epoch } = this.checker;
    const { hit, missed } = yield* this.trace ? this.#findTraced(job, canWait) : this.results.find(job, canWait);
    if (hit) {
      const { entry, output } = hit;
      this.results.save(job, entry, missed);
      return { inputs: entry.inputs, warnings: entry.warnings, entry, output, cached: true, epoch };
    }

    if (this.#stopped) throw new EndedError(job.filename);
    const { signal, priority } = routing;
    const key = routing.key();
    const sent = performance.now();
    const response = yield* this.#runner(canWait).run(job, { filename: job.filename, key, signal, priority });
    for (const message of response.notices.filter((notice) => !this.#noticed.has(notice))) {
      this.#noticed.add(message);
      this.#warn({ code: 'FARM_UNOBSERVED', message, filename: job.filename });
    }
    const { inputs, warnings, output, error, timing } = response;
    if (timing) {
      this.trace?.run(this.#settings.root.portable(job.filename), sent, timing, output === undefined);
      this.#onRan({ filename: job.filename, duration: timing.ran[1] - timing.ran[0] });
    }
    if (output === undefined) {
      const { decodeThrown } = require('../pool/thrown.js') as typeof import('../pool/thrown.js');
      return { inputs, warnings, error: error && decodeThrown(error), cached: false, epoch };
    }
    const entry = { inputs, warnings, output };
    if (response.cacheable) this.results.save(job, entry, missed);
    if (!canWait) for (const layer of this.results.layers) layer.publish();
    return { inputs, warnings, entry, cached: false, epoch };
  }

  /** Stops the workers. Without `force`, no job may be left. */
  async stop(force: boolean): Promise<void> {
    this.#stopped = true;
    await Promise.all([...this.#runners.values()].map((runner) => runner.end(force)));
  }

  async close(): Promise<void> {
    const [stopped] = await Promise.allSettled([this.stop(false), this.results.flush()]);
    this.trace?.save();
    await Promise.all(Object.values(this.#output ?? {}).map((output) => output.end()));
    if (stopped.status === 'rejected') throw stopped.reason;
  }

  *#findTraced(job: KeyedJob, canWait: boolean): Steps<Lookup> {
    const start = performance.now();
    const lookup = yield* this.results.find(job, canWait);
    const waited = canWait && this.results.layers.some((layer) => layer.isAsync);
    this.trace?.lookup(this.#settings.root.portable(job.filename), start, lookup.hit !== undefined, waited);
    return lookup;
  }

  #runner(canWait: boolean): Runs {
    const mode = canWait ? 'async' : 'sync';
    let runner = this.#runners.get(mode);
    if (runner === undefined) {
      const { transformer, root, pool, engine } = this.#settings;
      const setup = { transformer, root, pool, checker: this.checker, output: this.output };
      runner = createRunner(engine, setup, canWait, (message) => this.#warn({ code: 'FARM_ENGINE', message }));
      this.#runners.set(mode, runner);
    }
    return runner;
  }
}

function storesOf({ cache, root }: FarmSettings, onWarning: (message: string) => void): readonly Store[] {
  if (cache === false) return [];
  const { stores, salt: _salt, ...disk } = cache;
  if (stores && Object.values(disk).every((value) => value === undefined)) return stores;
  return [
    new DiskStore({ ...disk, dir: root.resolve(disk.dir ?? defaultCacheDir(root.path)), onWarning }),
    ...(stores ?? []),
  ];
}
