import { TimeoutError, type WorkerExit } from '../errors.js';
import { Alarm } from './alarm.js';
import { type Call, travelsAlone } from './call.js';
import { decodeFrame } from './frames.js';
import type { Output, OutputSource } from './output.js';
import { type FromWorker, type Invocation, now, type OutputName } from './protocol.js';
import { type Link, runtimes } from './runtimes/link.js';
import type { Settings } from './settings.js';
import { decodeThrown } from './thrown.js';
import { explainUnreadable, explainUnsendable } from './unsendable.js';

/**
 * A call that waits behind another is only lent to the worker, for this long. The worker writes each answer before
 * it looks at the clock, so a parent that has read all answers after the deadline knows that no call behind the
 * first unanswered one will start. It can give those to another worker, without a word from this blocked one.
 */
const LEASE_MS = 50;
/** A deadline that the parent notices later than this passed while the parent was blocked. */
const BLOCKED_MS = 100;
const STDERR_TAIL_BYTES = 4096;

export interface WorkerEvents {
  /** It can take calls, or more of them. */
  available(): void;
  answered(call: Call, ok: boolean, value: unknown, duration: number): void;
  /** It will not run these calls. */
  returned(worker: Worker, calls: Call[]): void;
  started(): void;
  /** Its module threw while loading or setting up, or took too long. */
  failedToStart(worker: Worker, error: unknown): void;
  idled(worker: Worker): void;
  /** `crashed` is the call that it was running, unless the pool stopped it. */
  exited(worker: Worker, exit: WorkerExit, crashed: Call | undefined): void;
}

/** One life of one worker, as the parent sees it: its state, the calls that it holds, and its deadlines. */
export class Worker {
  state: 'starting' | 'ready' | 'tearing-down' | 'exiting' | 'killed' = 'starting';
  /** It gets no more calls, and ends when it has answered those that it holds. */
  retiring = false;
  teardownFailure: { error: unknown } | undefined;
  /** The calls that it holds. The first is running. */
  readonly line: Call[] = [];
  readonly seat: number;

  readonly #settings: Settings;
  readonly #events: WorkerEvents;
  readonly #link: Link;
  readonly #output: Record<OutputName, OutputSource>;
  readonly #alarm = new Alarm((time) => this.#checkDeadlines(time));
  /** When it began what it is doing: starting, the running call, idling or ending. */
  #since = now();
  #restartedClock = 0;
  #sent = 0;
  #batches = 0;
  /** It will drop whatever is sent behind the running call. */
  #stalled = false;
  #held = true;
  #stderrTail = Buffer.alloc(0);

  constructor(settings: Settings, seat: number, output: Record<OutputName, Output>, events: WorkerEvents) {
    const { module, setupArgs, json, jestRules, maxJobsPerWorker: maxJobs, maxWorkerMemory: maxMemory } = settings;
    this.seat = seat;
    this.#settings = settings;
    this.#events = events;
    this.#output = { stdout: output.stdout.addSource(), stderr: output.stderr.addSource() };
    this.#link = runtimes[settings.runtime]().connect(settings, seat, {
      message: (message) => this.#receive(message),
      exit: (exit) => this.#exited(exit),
    });
    try {
      this.#link.send(['start', { module, setupArgs, json, jestRules, maxJobs, maxMemory }]);
    } catch (error) {
      // Not at once: it has to be in its seat before it can leave it.
      Promise.resolve().then(() => this.#failToStart(explainUnsendable('setup()', 'setupArgs', setupArgs, error)));
    }
    this.#setAlarm();
  }

  get isIdle(): boolean {
    return this.state === 'ready' && !this.retiring && this.line.length === 0;
  }

  /** Whether calls may be sent to wait behind the running one. */
  get takesMore(): boolean {
    const running = this.line[0];
    return this.state === 'ready' && !this.retiring && !this.#stalled && !(running && travelsAlone(running));
  }

  /** Throws, having sent nothing, if any of the calls cannot be cloned. */
  send(calls: readonly Call[]): void {
    const time = now();
    const leads = this.line.length === 0;
    const deadline = time + LEASE_MS;
    const invocations = calls.map((call): Invocation => [call.method, call.args]);
    this.#link.send(['calls', this.#sent, leads, deadline, invocations], calls[0]?.options.transfer);
    for (const call of calls) {
      call.number = this.#sent++;
      call.batch = this.#batches;
      call.deadline = deadline;
      this.line.push(call);
    }
    this.#batches++;
    if (leads) {
      this.#since = time;
      (calls[0] as Call).bindsKey = false;
    }
    this.#setAlarm();
  }

  hold(held: boolean): void {
    if (held !== this.#held) this.#link.hold(held);
    this.#held = held;
  }

  /** Ends it, with its teardown, as soon as it holds no calls. */
  retire(): void {
    this.retiring = true;
    if (this.state !== 'ready' || this.line.length > 0) return;
    this.#enter('tearing-down');
    const { teardownArgs } = this.#settings;
    try {
      this.#link.send(['end', teardownArgs]);
    } catch (error) {
      this.teardownFailure = { error: explainUnsendable('teardown()', 'teardownArgs', teardownArgs, error) };
      this.kill();
    }
  }

  kill(): void {
    this.#enter('killed');
    this.#link.kill();
  }

  #enter(state: Worker['state']): void {
    this.state = state;
    this.#since = now();
    this.#setAlarm();
  }

  #receive(message: FromWorker): void {
    switch (message[0]) {
      case 'result':
      case 'threw':
        // Should the lease ever fail, a call runs twice, but no call gets another's answer.
        if (this.line[0]?.number !== message[2]) return;
        return void this.#answered(
          message[0] === 'result',
          message[0] === 'result' ? message[1] : decodeThrown(message[1]),
        );
      case 'unreadable':
        if (this.state === 'starting') return void this.#failToStart(message[1]);
        return void this.#answered(false, this.#unreadable('result', message[1]));
      case 'message':
        return void this.#deliver(message[1]);
      case 'returned':
        // The calls may have been taken back already.
        if (this.line[0]?.number === message[1]) this.#takeBack();
        return;
      case 'refused':
        if (this.line[0]?.batch !== message[1]) return;
        // A call that came alone is the cause. Any others come alone next time.
        for (const call of this.line) call.suspect ||= call.batch === message[1];
        if (!this.line[1] || this.line[1].batch !== message[1]) {
          this.#events.answered(this.line[0], false, this.#unreadable('args', decodeThrown(message[2])), 0);
        }
        return void this.#takeBack();
      case 'spent':
        this.retiring = true;
        return;
      case 'output':
        if (message[1] === 'stderr') {
          this.#stderrTail = Buffer.concat([this.#stderrTail, message[2]]).subarray(-STDERR_TAIL_BYTES);
        }
        return void this.#output[message[1]].write(message[2]);
      case 'ready':
        if (this.state !== 'starting') return;
        this.state = 'ready';
        this.#events.started();
        return void this.#advance(now());
      case 'failed':
        return void this.#failToStart(decodeThrown(message[1]));
      case 'ended':
        if (message[1]) this.teardownFailure = { error: decodeThrown(message[1]) };
        if (this.state === 'tearing-down') this.#enter('exiting');
    }
  }

  #deliver(frame: Buffer): void {
    const call = this.line[0];
    try {
      if (call && !call.settled) call.options.onMessage?.(decodeFrame(frame)[1]);
    } catch (error) {
      this.#events.answered(call as Call, false, error, 0);
    }
  }

  #takeBack(): void {
    this.#events.returned(this, this.line.splice(0));
    this.#advance(now());
  }

  #unreadable(name: string, cause: unknown): unknown {
    const call = this.line[0];
    return call && explainUnreadable(this.#settings.describe(call.method, call.args), name, cause);
  }

  #answered(ok: boolean, value: unknown): void {
    const time = now();
    const call = this.line.shift();
    if (call) this.#events.answered(call, ok, value, time - this.#since);
    this.#advance(time);
  }

  #advance(time: number): void {
    this.#since = time;
    if (this.line.length === 0) this.#stalled = false;
    if (this.retiring) this.retire();
    this.#setAlarm();
    this.#events.available();
  }

  #failToStart(error: unknown): void {
    if (this.state !== 'starting') return;
    this.kill();
    this.#events.failedToStart(this, error);
  }

  /** How long it may go on with what it is doing. */
  #limit(): number {
    const { startTimeout, exitTimeout, idleTimeout, timeout } = this.#settings;
    if (this.state === 'ready') return this.line[0] ? (this.line[0].options.timeout ?? timeout) : idleTimeout;
    return this.state === 'killed' ? Infinity : this.state === 'exiting' ? exitTimeout : startTimeout;
  }

  #setAlarm(): void {
    this.#alarm.ringBy(Math.min(this.#since + this.#limit(), this.line[1]?.deadline ?? Infinity));
  }

  #checkDeadlines(time: number): void {
    this.#link.drain();
    if (time > (this.line[1]?.deadline ?? Infinity)) {
      this.#stalled = true;
      const calls = this.line.splice(1);
      this.#events.returned(this, calls);
    }
    const limit = this.#limit();
    const late = time - this.#since - limit;
    // A worker that moves more than a pipe holds has to wait for a blocked parent, so it gets its time once more.
    if (late > BLOCKED_MS && this.#since !== this.#restartedClock) this.#since = this.#restartedClock = time;
    else if (late >= 0) this.#overran(limit);
    this.#setAlarm();
  }

  #overran(limit: number): void {
    const call = this.line[0];
    if (this.state === 'starting') {
      this.#failToStart(new TimeoutError(`Loading ${this.#settings.module}`, limit, 'startTimeout'));
    } else if (this.state !== 'ready') {
      if (this.state === 'tearing-down') {
        this.teardownFailure = { error: new TimeoutError('teardown()', limit, 'startTimeout') };
      }
      this.kill();
    } else if (call) {
      this.kill();
      const error = new TimeoutError(this.#settings.describe(call.method, call.args), limit);
      this.#events.answered(call, false, error, limit);
    } else {
      this.#since = now();
      this.#events.idled(this);
    }
  }

  #exited(exit: Omit<WorkerExit, 'stderr'>): void {
    this.#alarm.cancel();
    this.#output.stdout.end();
    this.#output.stderr.end();
    const crashed = this.state === 'ready' ? this.line.shift() : undefined;
    this.#events.returned(this, this.line.splice(0));
    this.#events.exited(this, { ...exit, stderr: this.#stderrTail.toString() }, crashed);
  }
}
