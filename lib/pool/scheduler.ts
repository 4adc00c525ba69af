import { EndedError, QueueFullError, WorkerCrashedError, type WorkerExit } from '../errors.js';
import { Backlog } from './backlog.js';
import { type Call, type RunOptions, travelsAlone, weigh } from './call.js';
import { Crew } from './crew.js';
import { Pace } from './pace.js';
import { PING } from './protocol.js';
import { WaitingRoom } from './room.js';
import type { Settings } from './settings.js';
import { watchSignal } from './signals.js';
import { explainUnsendable } from './unsendable.js';
import type { Worker } from './worker.js';

const MAX_BATCH_BYTES = 256 * 1024;
const TINY_BYTES = 256;
/** Windows has no signals: this is how a process that Ctrl-C ended exits there. */
const STATUS_CONTROL_C_EXIT = 0xc000013a;

export interface PoolStats {
  /** Workers that are alive, and those of them that are running a call. */
  workers: number;
  running: number;
  /** Calls that have not started. */
  queued: number;
  completed: number;
  failed: number;
  /** Attempts repeated after a crash. */
  retried: number;
  workersStarted: number;
  workersCrashed: number;
}

/** Decides which call runs on which worker, and settles each call once. */
export class Scheduler {
  readonly crew: Crew;
  readonly #settings: Settings;
  readonly #backlog: Backlog;
  readonly #counts = { completed: 0, failed: 0, retried: 0 };
  readonly #room = new WaitingRoom(() => (this.#ending ? Infinity : this.#freePlaces()));
  #afterDispatch: (() => void) | undefined;
  #unsettled = 0;
  #order = 0;
  readonly #pace = new Pace();
  #firstSeat = 0;
  #dispatchQueued = false;
  #ending: Promise<void> | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#backlog = new Backlog(settings.workers);
    this.crew = new Crew(settings, {
      available: () => this.#dispatchSoon(),
      answered: (call, ok, value, duration) => {
        this.#pace.add(duration);
        this.#settle(call, ok, value);
        this.#dispatchSoon();
      },
      returned: (worker, calls) => this.#restore(calls, worker.seat),
      crashed: (call, exit) => this.#crashed(call, exit),
      unstaffed: (seat, error) => this.#unstaffed(seat, error),
    });
  }

  /** Runs a call: on the given seat, or else where its key and the load decide. */
  run(method: string, args: readonly unknown[], options: RunOptions, seat?: number, key?: unknown): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const { describe, computeWorkerKey, maxQueue } = this.#settings;
      if (this.#ending) throw new EndedError(describe(method, args));
      options.signal?.throwIfAborted();
      if (seat === undefined && this.#freePlaces() <= 0) throw new QueueFullError(describe(method, args), maxQueue);
      const call: Call = {
        method,
        args,
        options,
        priority: options.priority ?? 0,
        order: this.#order++,
        key: seat === undefined ? (key ?? computeWorkerKey(method, ...args) ?? undefined) : undefined,
        seat,
        resolve,
        reject,
        stopWatching: undefined,
        settled: false,
        crashes: 0,
        bindsKey: false,
        suspect: false,
        number: 0,
        batch: 0,
        deadline: 0,
        heap: undefined,
        heapIndex: 0,
      };
      if (options.signal) this.#watchSignal(call, options.signal);
      this.#unsettled++;
      this.#room.claim();
      this.#backlog.add(call);
      // The first call leaves at once. Those made in the same tick are then seen, ordered and batched together.
      if (this.#backlog.size === 1) this.#feedIdle();
      // A worker that it must wait for can start while the caller goes on.
      if (this.#backlog.size === 1) this.#startWorkers();
      this.#dispatchSoon();
    });
  }

  async warmUp(): Promise<void> {
    await Promise.all(this.crew.seats.map((_, seat) => this.run(PING, [], {}, seat)));
  }

  waitForRoom(): Promise<void> {
    return this.#room.wait();
  }

  stats(): PoolStats {
    const running = this.crew.count((worker) => worker.line[0]?.settled === false);
    return {
      workers: this.crew.count(() => true),
      running,
      queued: this.#unsettled - running,
      ...this.#counts,
      workersStarted: this.crew.started,
      workersCrashed: this.crew.crashed,
    };
  }

  end(force: boolean): Promise<void> {
    this.#ending ??= this.#windDown();
    if (force) {
      const held = this.crew.seats.flatMap((worker) => worker?.line ?? []);
      for (const call of [...held, ...this.#backlog.takeAll()]) {
        this.#settle(call, false, new EndedError(this.#describe(call)));
      }
      for (const worker of this.crew.seats) worker?.kill();
    }
    this.#dispatchSoon();
    return this.#ending;
  }

  async #windDown(): Promise<void> {
    await this.#until(() => this.#unsettled === 0);
    this.crew.recycle();
    await this.#until(() => this.crew.count(() => true) === 0);
    await Promise.all([this.crew.output.stdout.end(), this.crew.output.stderr.end()]);
  }

  #freePlaces(): number {
    return this.#settings.maxQueue + this.#settings.workers - this.#unsettled;
  }

  #until(holds: () => boolean): Promise<void> {
    return new Promise((resolve) => {
      this.#afterDispatch = () => holds() && resolve();
      this.#dispatchSoon();
    });
  }

  #dispatchSoon(): void {
    if (this.#dispatchQueued) return;
    this.#dispatchQueued = true;
    Promise.resolve().then(() => {
      this.#dispatchQueued = false;
      this.#dispatch();
    });
  }

  #dispatch(): void {
    this.#feedIdle();
    if (this.#backlog.size > 0) {
      this.#startWorkers();
      this.#feedAhead();
    }
    // An idle pool lets the parent exit.
    const held = this.#unsettled > 0 || this.#ending !== undefined;
    for (const worker of this.crew.seats) worker?.hold(held);
    this.#room.admit();
    this.#afterDispatch?.();
  }

  #feedIdle(): void {
    const { seats } = this.crew;
    const first = this.#firstSeat;
    for (let step = 0; step < seats.length && this.#backlog.size > 0; step++) {
      const worker = seats[(first + step) % seats.length];
      while (worker?.isIdle) {
        const call = this.#backlog.peek(worker.seat);
        if (call === undefined) break;
        this.#backlog.take(call, worker.seat);
        this.#send(worker, [call]);
        if (this.#settings.rotate) this.#firstSeat = worker.seat + 1;
      }
    }
  }

  /** Fills an empty seat for the calls bound to it, or for each free call that no starting worker will take. */
  #startWorkers(): void {
    const { seats } = this.crew;
    if (!seats.includes(undefined)) return;
    const isSpare = (worker: Worker): boolean =>
      worker.state === 'starting' && !worker.retiring && this.#backlog.boundSize(worker.seat) === 0;
    for (const [seat, worker] of seats.entries()) {
      if (worker) continue;
      if (this.#backlog.boundSize(seat) > 0 || this.#backlog.sharedSize > this.crew.count(isSpare))
        this.crew.start(seat);
    }
  }

  /** Sends batches to wait behind the running calls, while calls are quick enough for that to pay. */
  #feedAhead(): void {
    const ahead = this.#pace.callsAhead;
    const share = Math.floor(this.#backlog.sharedSize / this.#settings.workers);
    for (const worker of this.crew.seats) {
      if (!worker?.takesMore || worker.line.length > (ahead + 1) / 2) continue;
      const room = Math.min(ahead + 1 - worker.line.length, share + this.#backlog.boundSize(worker.seat));
      const batch: Call[] = [];
      for (let bytes = 0, weight = 0; batch.length < room && bytes < MAX_BATCH_BYTES; ) {
        const call = this.#backlog.peek(worker.seat);
        if (call === undefined || travelsAlone(call)) break;
        this.#backlog.take(call, worker.seat);
        batch.push(call);
        // Weighing costs as much as the rest of a tiny call, so among tiny ones only a sample is weighed.
        if (weight > TINY_BYTES || batch.length % 8 === 1) weight = weigh(call);
        bytes += weight;
      }
      if (batch.length > 0) this.#send(worker, batch);
    }
  }

  #send(worker: Worker, calls: Call[]): void {
    try {
      worker.send(calls);
    } catch (error) {
      if (calls.length > 1) {
        for (const call of calls) this.#send(worker, [call]);
        return;
      }
      const call = calls[0] as Call;
      this.#settle(call, false, explainUnsendable(this.#describe(call), 'args', call.args, error));
      this.#dispatchSoon();
    }
  }

  #restore(calls: Call[], seat: number): void {
    this.#backlog.restore(
      calls.filter((call) => !call.settled),
      seat,
    );
    this.#dispatchSoon();
  }

  #crashed(call: Call, exit: WorkerExit): void {
    if (call.settled) return;
    const { maxRetries, runtime } = this.#settings;
    // Ctrl-C reaches the workers too, and whoever pressed it does not want the work started again.
    const interrupted = exit.signal === 'SIGINT' || exit.exitCode === STATUS_CONTROL_C_EXIT;
    const movedAway = runtime !== 'process' && (call.options.transfer?.length ?? 0) > 0;
    call.bindsKey = false;
    if (++call.crashes <= maxRetries && !interrupted && !movedAway) {
      this.#counts.retried++;
      this.#backlog.add(call);
      return;
    }
    const error = new WorkerCrashedError(this.#describe(call), call.crashes, exit);
    for (const lost of interrupted ? [call, ...this.#backlog.takeAll()] : [call]) this.#settle(lost, false, error);
  }

  /** Free calls can still go to the other workers, if any of them works. */
  #unstaffed(seat: number, error: unknown): void {
    const othersWork = this.crew.count((worker) => worker.state === 'ready' || worker.state === 'starting') > 0;
    for (const call of othersWork ? this.#backlog.takeBound(seat) : this.#backlog.takeAll()) {
      this.#settle(call, false, error);
    }
  }

  #watchSignal(call: Call, signal: AbortSignal): void {
    call.stopWatching = watchSignal(signal, () => {
      this.#backlog.remove(call);
      this.crew.seats.find((worker) => worker?.line[0] === call)?.kill();
      this.#settle(call, false, signal.reason);
      this.#dispatchSoon();
    });
  }

  #settle(call: Call, ok: boolean, value: unknown): void {
    if (call.settled) return;
    call.settled = true;
    call.stopWatching?.();
    this.#unsettled--;
    if (call.method !== PING) this.#counts[ok ? 'completed' : 'failed']++;
    (ok ? call.resolve : call.reject)(value);
  }

  #describe(call: Call): string {
    return this.#settings.describe(call.method, call.args);
  }
}
