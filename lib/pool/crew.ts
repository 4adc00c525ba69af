import { WorkerCrashedError, type WorkerExit } from '../errors.js';
import { Alarm } from './alarm.js';
import type { Call } from './call.js';
import { Output } from './output.js';
import { now, type OutputName } from './protocol.js';
import type { Settings } from './settings.js';
import { Worker, type WorkerEvents } from './worker.js';

/** After a second failed start in a row, starts pause: for this long, doubling up to the maximum. */
const FIRST_PAUSE_MS = 100;
const MAX_PAUSE_MS = 2000;
/** A worker that is killed while it starts is tried again, but not for ever. */
const MAX_KILLED_STARTS = 10;

export interface CrewEvents extends Pick<WorkerEvents, 'available' | 'answered' | 'returned'> {
  crashed(call: Call, exit: WorkerExit): void;
  /** No worker can be had for this seat. */
  unstaffed(seat: number, error: unknown): void;
}

/** The workers in their seats: starts them, stops idle ones, and keeps a failing start from becoming a storm. */
export class Crew {
  readonly seats: (Worker | undefined)[];
  readonly output: Record<OutputName, Output> = { stdout: new Output('stdout'), stderr: new Output('stderr') };
  started = 0;
  crashed = 0;
  teardownFailure: { error: unknown } | undefined;

  readonly #settings: Settings;
  readonly #events: CrewEvents;
  readonly #workerEvents: WorkerEvents;
  readonly #pauseOver: Alarm;
  #failure: { error: unknown; count: number; pausedUntil: number } | undefined;
  #killedStarts = 0;

  constructor(settings: Settings, events: CrewEvents) {
    this.seats = Array.from({ length: settings.workers }, () => undefined);
    this.#settings = settings;
    this.#events = events;
    this.#pauseOver = new Alarm(events.available);
    this.#workerEvents = {
      ...events,
      started: () => {
        this.#failure = undefined;
        this.#killedStarts = 0;
      },
      failedToStart: (worker, error) => this.#failedToStart(worker.seat, error),
      idled: (worker) => {
        if (this.count((other) => !other.retiring) > settings.minWorkers) worker.retire();
      },
      exited: (worker, exit, crashed) => this.#exited(worker, exit, crashed),
    };
  }

  count(matches: (worker: Worker) => boolean): number {
    let count = 0;
    for (const worker of this.seats) if (worker && matches(worker)) count++;
    return count;
  }

  start(seat: number): void {
    // After a failure, one start at a time. Starts that overlap would each wait for the other, and never give up.
    if (this.#failure && this.#isStarting()) return;
    if (this.#failure && now() < this.#failure.pausedUntil) {
      this.#pauseOver.ringBy(this.#failure.pausedUntil);
      this.#events.unstaffed(seat, this.#failure.error);
      return;
    }
    try {
      this.seats[seat] = new Worker(this.#settings, seat, this.output, this.#workerEvents);
      this.started++;
    } catch (error) {
      this.#failedToStart(seat, error);
    }
  }

  /** Replaces every worker once it has answered the calls that it holds. */
  recycle(): void {
    this.#failure = undefined;
    for (const worker of this.seats) worker?.retire();
  }

  #isStarting(): boolean {
    return this.seats.some((worker) => worker?.state === 'starting');
  }

  #failedToStart(seat: number, error: unknown): void {
    const time = now();
    const before = this.#failure && time - this.#failure.pausedUntil < MAX_PAUSE_MS ? this.#failure.count : 0;
    // Workers that were started together fail together, which is one failure.
    const count = this.#isStarting() ? before : before + 1;
    const pause = count < 2 ? 0 : Math.min(FIRST_PAUSE_MS * 2 ** (count - 2), MAX_PAUSE_MS);
    this.#failure = { error, count, pausedUntil: time + pause };
    this.#pauseOver.ringBy(this.#failure.pausedUntil);
    this.#events.unstaffed(seat, error);
  }

  #exited(worker: Worker, exit: WorkerExit, crashed: Call | undefined): void {
    this.seats[worker.seat] = undefined;
    this.teardownFailure ??= worker.teardownFailure;
    if (worker.state === 'ready') this.crashed++;
    if (crashed) this.#events.crashed(crashed, exit);
    if (worker.state === 'starting') {
      const wasKilled = exit.signal === 'SIGKILL' || exit.signal === 'SIGTERM';
      if (!wasKilled || ++this.#killedStarts > Math.min(this.#settings.maxRetries, MAX_KILLED_STARTS)) {
        const attempts = Math.max(this.#killedStarts, 1);
        this.#killedStarts = 0;
        const error = exit.cause ?? new WorkerCrashedError(`Loading ${this.#settings.module}`, attempts, exit);
        this.#failedToStart(worker.seat, error);
      }
    }
    this.#events.available();
  }
}
