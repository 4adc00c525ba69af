import { deserialize, serialize } from 'node:v8';
import { codeOf, EndedError, messageOf } from '../../errors.js';
import { describeChange } from '../../inputs/describe.js';
import type { Assignment, Request, Response, Work } from '../../inputs/exchange.js';
import { isId, isInputSet } from '../../inputs/input.js';
import { isObject } from '../../options.js';
import { type Steps, wait } from '../../steps.js';
import type { EngineJob } from '../engine.js';
import { engineSetupOf, type Runner, type RunnerSetup, surroundingsOf, type Workers } from '../runner.js';

/** How long an engine that is out of reach, or whose answers are of no use here, is left alone. */
const REST_MS = 30_000;
const MAX_REFUSALS_IN_A_ROW = 8;
/** These are about one job. Any other failure is taken to be the engine's. */
const JOB_FAILURES = ['ERR_FARM_WORKER_CRASHED', 'ERR_FARM_TIMEOUT', 'ERR_FARM_REFUSED'];

export interface RemoteRequest extends Request {
  /** A hash of the farm's salt, which stands for what no input records, and which a warm worker may remember. */
  settings?: string | undefined;
}

type KeyedWork = Work & { parts?: { settings: string } };

interface Connection {
  workers: Workers;
  assignment: Assignment;
  surroundings: string;
  epoch: number;
  jobs: number;
  ending?: Promise<unknown>;
}

/**
 * Runs misses on a remote engine, and takes an answer on the same terms as a hit: only if its inputs hold here.
 * Every other job runs locally, so no failure that the caller sees rests on the word of the engine alone.
 */
export class Caller {
  readonly #name: string;
  readonly #setup: RunnerSetup;
  readonly #local: Runner;
  readonly #connections = new Set<Connection>();
  #warn: ((message: string) => void) | undefined;
  #current: Connection | undefined;
  #refusals = 0;
  #restsUntil = -Infinity;
  #isForced = false;

  constructor(name: string, setup: RunnerSetup, local: Runner, warn: (message: string) => void) {
    this.#name = name;
    this.#setup = setup;
    this.#local = local;
    this.#warn = warn;
  }

  get workersStarted(): number {
    return this.#local.workersStarted;
  }

  *run(work: KeyedWork, job: EngineJob): Steps<Response> {
    const response = performance.now() < this.#restsUntil ? undefined : yield* this.#ask(work, job);
    if (response) return response;
    if (this.#isForced) throw new EndedError(work.filename);
    return yield* this.#local.run(work, job);
  }

  async end(force: boolean): Promise<void> {
    this.#isForced ||= force;
    await Promise.all([...[...this.#connections].map((each) => this.#close(each, force)), this.#local.end(force)]);
  }

  *#ask({ filename, source, options, parts }: KeyedWork, job: EngineJob): Steps<Response | undefined> {
    let connection: Connection | undefined;
    try {
      connection = this.#connect();
      connection.jobs++;
      let objection: string | undefined;
      // The engine trusts its own checks for a moment, as a farm does, and so may have missed an edit just made.
      for (const recheck of [false, true]) {
        const { assignment } = connection;
        const request: RemoteRequest = { assignment, filename, source, options, recheck, settings: parts?.settings };
        const response = this.#read(yield* wait(connection.workers.run(serialize(request), job)));
        objection = this.#objectionTo(response);
        if (objection === undefined) return this.#accept(response);
        // The transformer has said that it cannot be checked, and would say so again.
        if (!response.cacheable && !response.outdated) break;
      }
      this.#giveUp(`gave a result that is of no use here (${objection})`, ++this.#refusals >= MAX_REFUSALS_IN_A_ROW);
    } catch (error) {
      job.signal?.throwIfAborted();
      // Jobs that were cut off on purpose tell nothing new.
      if (!connection?.ending) {
        const reason = messageOf(error).split('\n', 1)[0]?.replace(/\.$/, '');
        this.#giveUp(`gave no result (${reason})`, !JOB_FAILURES.includes(codeOf(error) ?? ''));
      }
    } finally {
      if (connection && --connection.jobs === 0 && connection !== this.#current) void this.#close(connection, false);
    }
    return undefined;
  }

  #connect(): Connection {
    const { checker } = this.#setup;
    const last = this.#current;
    if (last?.epoch === checker.epoch) return last;
    const surroundings = surroundingsOf(checker);
    if (last?.surroundings === surroundings) return Object.assign(last, { epoch: checker.epoch });
    const setup = engineSetupOf(this.#setup);
    const workers = this.#setup.start(setup);
    this.#current = { workers, assignment: setup.assignment, surroundings, epoch: checker.epoch, jobs: 0 };
    this.#connections.add(this.#current);
    if (last?.jobs === 0) void this.#close(last, false);
    return this.#current;
  }

  #read(bytes: Uint8Array): Response {
    const response: unknown = deserialize(bytes);
    if (!isResponse(response)) throw new Error('its answer has the wrong form');
    for (const set of response.sets) if (!this.#setup.checker.get(set.id)) this.#setup.checker.addFresh(set);
    return response;
  }

  #objectionTo({ inputs, cacheable, error }: Response): string | undefined {
    const { checker } = this.#setup;
    // A transformer that fails to load is never cacheable, and its error is worth seeing from here.
    if (!cacheable) return error ? 'the transformer failed there' : 'it depends on what cannot be checked';
    const stale = inputs.find((id) => !checker.holds(id));
    if (stale === undefined) return undefined;
    const input = [...checker.chain(stale)].flatMap((set) => set.inputs).find((each) => !checker.inputHolds(each));
    return input ? describeChange(input, checker) : 'the record of its inputs is incomplete';
  }

  #accept(response: Response): Response {
    this.#refusals = 0;
    for (const name of response.printed ? (['stdout', 'stderr'] as const) : []) {
      const source = this.#setup.output[name].addSource();
      for (const [to, chunk] of response.printed ?? []) if (to === name) source.write(chunk);
      source.end();
    }
    return response;
  }

  #giveUp(problem: string, mustRest: boolean): void {
    const warn = this.#warn;
    this.#warn = undefined;
    warn?.(`${this.#name} ${problem}, so such jobs run in local workers.`);
    if (!mustRest) return;
    this.#restsUntil = performance.now() + REST_MS;
    this.#refusals = 0;
    for (const connection of this.#connections) void this.#close(connection, true);
  }

  #close(connection: Connection, force: boolean): Promise<unknown> {
    if (connection === this.#current) this.#current = undefined;
    connection.ending ??= Promise.resolve()
      .then(() => connection.workers.end({ force }))
      .catch(() => {})
      .then(() => this.#connections.delete(connection));
    return connection.ending;
  }
}

function isResponse(value: unknown): value is Response {
  if (!isObject(value)) return false;
  const all = (list: unknown, test: (item: unknown) => boolean): boolean => Array.isArray(list) && list.every(test);
  const isText = (item: unknown): boolean => typeof item === 'string';
  return (
    (Buffer.isBuffer(value.output) || isObject(value.error)) &&
    all(value.inputs, isId) &&
    all(value.sets, isInputSet) &&
    all(value.warnings, isText) &&
    all(value.notices, isText) &&
    all(value.printed ?? [], (item) => Array.isArray(item) && item[1] instanceof Uint8Array)
  );
}
