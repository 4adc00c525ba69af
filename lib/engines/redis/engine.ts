import { deserialize, serialize } from 'node:v8';
import { EndedError, FarmError } from '../../errors.js';
import type { InputSet } from '../../inputs/input.js';
import { Root } from '../../inputs/root.js';
import { watchSignal } from '../../pool/signals.js';
import type { Engine, EngineJob, EngineSetup, EngineWorkers } from '../engine.js';
import type { RemoteRequest } from '../remote/caller.js';
import { describeServer, redisError } from './connect.js';
import { type Call, Lane, type Out } from './lane.js';
import { Link } from './link.js';
import type { RedisEngineOptions } from './options.js';
import type { HostCard, Reply, Task } from './protocol.js';
import { Toolchains } from './toolchain.js';

/** Patience is counted in ticks, so that a client whose own thread was blocked does not blame Redis. */
const TICK_MS = 250;
/** How long Redis or its hosts may be away, as in a restart. */
const PATIENCE_TICKS = 20;
/** On top of the timeout, for live hosts to answer anything at all: to start workers, or to notice one that died. */
const SILENCE_MS = 20_000;
/** An answer that was on its way when its ticket went has arrived by then. */
const MISSES_BEFORE_RESEND = 4;
const MAX_TIMES_LOST = 3;

export function redisEngine(options: RedisEngineOptions): Engine {
  return { start: (setup) => new Client(options, setup) };
}

/** Carries jobs to the hosts of `transform-farm work`, and rejects them when that has stopped working. */
class Client implements EngineWorkers {
  readonly #options: RedisEngineOptions;
  readonly #setup: EngineSetup;
  readonly #root: Root;
  readonly #toolchains: Toolchains;
  readonly #lanes = new Map<string, Lane>();
  readonly #calls = new Map<number, Call>();
  /** A host sends each set once, so those that came with unwanted answers go with the next wanted one. */
  readonly #sets: InputSet[] = [];
  #link: Link | undefined;
  /** Unknown while there is no link, and after a pause. */
  #hosts: HostCard[] | undefined;
  /** Until then there is no restart to wait out, and the first problem is final. */
  #hasSeenHosts = false;
  #problem: unknown;
  #ticksWithoutHosts = 0;
  #ticksWithoutAnswer = 0;
  #ticker: NodeJS.Timeout | undefined;
  #dispatching: NodeJS.Immediate | undefined;
  #nextId = 0;

  constructor(options: RedisEngineOptions, setup: EngineSetup) {
    this.#options = options;
    this.#setup = setup;
    this.#root = new Root(setup.assignment.root);
    this.#toolchains = new Toolchains(this.#root, options.queue);
  }

  run(bytes: Uint8Array, job: EngineJob): Promise<Uint8Array> {
    return new Promise((resolve, reject) => {
      const { signal } = job;
      signal?.throwIfAborted();
      const { task, lane } = this.#taskOf(deserialize(bytes), job);
      const unwatch = signal && watchSignal(signal, () => call.settle({ error: signal.reason }));
      const settle: Call['settle'] = (outcome) => {
        unwatch?.();
        this.#forget(call);
        if ('error' in outcome) reject(outcome.error);
        else resolve(outcome);
      };
      const call: Call = { task, lane, timesLost: 0, settle };
      this.#calls.set(task.id, call);
      lane.add(call);
      this.#wake();
    });
  }

  async end(): Promise<void> {
    const link = this.#link;
    // Before the calls are settled, while it still knows which tickets to take back.
    const closing = link?.close();
    this.#link = undefined;
    for (const call of this.#calls.values()) call.settle({ error: new EndedError(call.task.name) });
    this.#sleep();
    await closing;
  }

  #taskOf(request: RemoteRequest, job: EngineJob): { task: Task; lane: Lane } {
    const { filename, source, options, settings, recheck = false } = request;
    const root = this.#root;
    const name = root.inside(filename);
    if (name === undefined) throw new FarmError('ERR_FARM_REFUSED', `${filename} is outside the root.`);
    const { transformer } = this.#setup.assignment;
    const given = deserialize(options);
    const namesMap = transformer === 'babel' && given.sourceFileName === filename;
    if (namesMap) given.sourceFileName = undefined;
    const { toolchain, fixed, perFile } = this.#toolchains.split({ transformer, options: given, settings });
    const lane = this.#lanes.get(toolchain) ?? new Lane(toolchain, Object.keys(fixed));
    this.#lanes.set(toolchain, lane);
    const key = job.key === filename ? name : job.key;
    const priority = job.priority ?? 0;
    return { task: { id: this.#nextId++, name, source, options: perFile, namesMap, key, priority, recheck }, lane };
  }

  #forget(call: Call): void {
    this.#calls.delete(call.task.id);
    const finished = call.lane.remove(call);
    if (finished) {
      this.#link?.drop(finished.name);
      this.#dispatchSoon();
    }
    if (this.#calls.size === 0) this.#ticker?.unref();
  }

  /** The ticker is what keeps the process alive, and only while there are calls. */
  #wake(): void {
    if (this.#ticker) {
      this.#ticker.ref();
      this.#dispatchSoon();
    } else {
      this.#ticker = setInterval(() => this.#tick(), TICK_MS);
      this.#poll();
    }
  }

  #sleep(): void {
    clearInterval(this.#ticker);
    this.#ticker = undefined;
    this.#hosts = undefined;
    this.#ticksWithoutHosts = 0;
    this.#ticksWithoutAnswer = 0;
  }

  #tick(): void {
    const silence = (this.#setup.options.timeout ?? Infinity) + SILENCE_MS;
    if (this.#calls.size === 0) {
      this.#sleep();
    } else if (++this.#ticksWithoutHosts > PATIENCE_TICKS) {
      this.#fail(this.#problem ?? new Error('it does not answer'));
    } else if (++this.#ticksWithoutAnswer * TICK_MS > silence) {
      this.#fail(new Error(`its hosts have answered nothing for ${Math.round(silence / 1000)} s`));
    } else {
      this.#poll();
    }
  }

  #poll(): void {
    try {
      this.#link ??= new Link(this.#options, this.#root.path, {
        onReply: (reply) => this.#receive(reply),
        onLost: (error) => {
          this.#link = undefined;
          for (const lane of this.#lanes.values()) for (const batch of lane.out) this.#retry(lane, batch, error);
          this.#note(error);
        },
      });
    } catch (error) {
      this.#fail(error);
    }
    this.#link?.poll(this.#toolchains.fleet, (hosts, gone) => {
      if (hosts.length === 0) return this.#note(new Error('no host is listening for this project'));
      this.#hosts = this.#ticker && hosts;
      this.#hasSeenHosts = true;
      this.#problem = undefined;
      this.#ticksWithoutHosts = 0;
      this.#resend(new Set(gone));
      this.#dispatchSoon();
    });
  }

  #note(problem: unknown): void {
    this.#hosts = undefined;
    this.#problem = problem;
    if (!this.#hasSeenHosts) this.#fail(problem);
  }

  #fail(problem: unknown): void {
    const error = redisError(this.#options, problem);
    const calls = [...this.#calls.values()];
    void this.#link?.close();
    this.#link = undefined;
    this.#sleep();
    for (const call of calls) call.settle({ error });
  }

  /** BullMQ brings back the batches of a host that died. This is for those that Redis itself has lost. */
  #resend(gone: Set<string>): void {
    for (const lane of this.#lanes.values()) {
      for (const batch of lane.out) {
        batch.timesMissed = gone.has(batch.name) ? batch.timesMissed + 1 : 0;
        if (batch.timesMissed < MISSES_BEFORE_RESEND) continue;
        this.#link?.drop(batch.name);
        this.#retry(lane, batch, `a batch was lost ${MAX_TIMES_LOST} times`);
      }
    }
  }

  /** Losses are counted, since a Redis that is full answers every poll and refuses every batch. */
  #retry(lane: Lane, batch: Out, problem: unknown): void {
    lane.takeBack(batch);
    for (const call of batch.calls) {
      if (++call.timesLost >= MAX_TIMES_LOST) call.settle({ error: redisError(this.#options, problem) });
    }
  }

  #dispatchSoon(): void {
    this.#dispatching ??= setImmediate(() => {
      this.#dispatching = undefined;
      try {
        for (const lane of this.#lanes.values()) this.#dispatch(lane);
      } catch (error) {
        this.#fail(error);
      }
    });
  }

  #dispatch(lane: Lane): void {
    const { toolchain, optionNames } = lane;
    const link = this.#link;
    const hosts = this.#hosts?.filter((host) => host.toolchains.includes(toolchain));
    if (link === undefined || hosts === undefined) return;
    if (hosts.length > 0) {
      lane.dispatch(hosts, (tasks) => link.send(toolchain, { root: this.#root.path, tasks }));
      return;
    }
    const options = optionNames.length > 0 ? `these options: ${optionNames.join(', ')}` : 'no options';
    const message = `no host on ${describeServer(this.#options)} was started with this transformer, this salt and ${options}`;
    const error = new FarmError('ERR_FARM_REFUSED', message);
    for (const batch of lane.out) for (const call of batch.calls) call.settle({ error });
    for (const call of lane.waiting.splice(0)) call.settle({ error });
    this.#lanes.delete(toolchain);
  }

  #receive({ answers, sets }: Reply): void {
    this.#ticksWithoutHosts = 0;
    this.#ticksWithoutAnswer = 0;
    this.#sets.push(...sets);
    for (const answer of answers) {
      // A batch that ran twice is answered twice.
      const call = this.#calls.get(answer.id);
      call?.settle(
        'response' in answer ? this.#withSets(answer.response) : { error: new FarmError(answer.code, answer.message) },
      );
    }
  }

  #withSets(response: Uint8Array): Uint8Array {
    return this.#sets.length === 0 ? response : serialize({ ...deserialize(response), sets: this.#sets.splice(0) });
  }
}
