import type { Socket } from 'node:net';
import { clearInterval, setInterval } from 'node:timers';
import { serialize } from 'node:v8';
import { EndedError, FarmError } from '../../errors.js';
import { CallHeap, type Ranked } from '../../pool/heap.js';
import { watchSignal } from '../../pool/signals.js';
import type { EngineJob, EngineWorkers } from '../engine.js';
import { type Launch, reach } from './launch.js';
import {
  BEAT_MS,
  encodeFrame,
  type Failure,
  type Frame,
  frameReader,
  type Hello,
  MAX_SILENT_BEATS,
  type Order,
} from './wire.js';

/** Enough jobs to keep the workers fed while this process is busy. The rest wait here, where they cost nobody else. */
const MIN_WINDOW = 32;
const WINDOW_PER_WORKER = 8;
const MAX_UNANSWERED_CONNECTIONS = 3;

export interface Target {
  launch: Launch;
  hello: Hello;
}

interface Pending extends Ranked {
  request: Uint8Array;
  job: EngineJob;
  resolve(response: Uint8Array): void;
  reject(error: unknown): void;
  stopWatching: (() => void) | undefined;
}

/** One farm's line to the daemon. It connects when there is work, and keeps the process alive only then. */
export class Client implements EngineWorkers {
  readonly #findTarget: () => Target;
  readonly #waiting = new CallHeap<Pending>();
  /** By their `order`, which is their id on the wire. */
  readonly #sent = new Map<number, Pending>();
  readonly #ending = new AbortController();
  #socket: Socket | undefined;
  #isConnecting = false;
  #log = '';
  #window = 0;
  #order = 0;
  #watchdog: NodeJS.Timeout | undefined;
  #silentBeats = 0;
  /** Whether the daemon has spoken since this client last had nothing to do. */
  #hasHeard = false;
  #unanswered = 0;

  constructor(findTarget: () => Target) {
    this.#findTarget = findTarget;
  }

  run(request: Uint8Array, job: EngineJob): Promise<Uint8Array> {
    return new Promise((resolve, reject) => {
      const { signal, priority = 0 } = job;
      if (this.#ending.signal.aborted) throw new EndedError(job.filename);
      signal?.throwIfAborted();
      const stopWatching = signal && watchSignal(signal, () => this.#abort(pending));
      const rank = { priority, order: this.#order++, heap: undefined, heapIndex: 0 };
      const pending: Pending = { request, job, resolve, reject, stopWatching, ...rank };
      this.#waiting.add(pending);
      this.#watchdog ??= setInterval(() => this.#checkSilence(), BEAT_MS);
      this.#feed();
    });
  }

  async end(): Promise<void> {
    this.#ending.abort();
    this.#failAll(new EndedError('A job'));
  }

  #feed(): void {
    const socket = this.#socket;
    if (socket === undefined && this.#waiting.size > 0) void this.#connect();
    while (socket && this.#waiting.size > 0 && this.#sent.size < this.#window) {
      const pending = this.#waiting.peek() as Pending;
      const { key, filename } = pending.job;
      this.#waiting.remove(pending);
      this.#sent.set(pending.order, pending);
      try {
        // Workers outlive builds here, and the default key would have each build wait for the last one's busiest worker.
        const order: Order = [pending.request, key === filename ? null : key];
        socket.write(encodeFrame('job', pending.order, serialize(order)));
      } catch (error) {
        this.#take(pending).reject(error);
      }
    }
  }

  async #connect(): Promise<void> {
    if (this.#isConnecting) return;
    this.#isConnecting = true;
    try {
      const { launch, hello } = this.#findTarget();
      this.#log = launch.place.log;
      this.#window = Math.max(MIN_WINDOW, hello.pool.workers * WINDOW_PER_WORKER);
      const socket = await reach(launch, this.#ending.signal);
      if (this.#ending.signal.aborted) return void socket.destroy();
      this.#adopt(socket);
      socket.write(encodeFrame('hello', 0, serialize(hello)));
      this.#feed();
    } catch (error) {
      this.#failAll(error);
    } finally {
      this.#isConnecting = false;
    }
  }

  #adopt(socket: Socket): void {
    const read = frameReader((frame) => this.#receive(frame));
    this.#socket = socket.unref();
    this.#silentBeats = 0;
    socket.on('close', () => this.#socket === socket && this.#lost());
    socket.on('data', (chunk: Buffer) => {
      try {
        this.#silentBeats = 0;
        read(chunk);
        this.#feed();
      } catch {
        this.#failAll(this.#problem('sent what cannot be read'));
      }
    });
  }

  #receive({ kind, id, body }: Frame): void {
    this.#hasHeard = this.#watchdog !== undefined;
    this.#unanswered = 0;
    const pending = this.#sent.get(id);
    if (pending && kind === 'answer') this.#take(pending).resolve(body);
    if (pending && kind === 'failure') {
      const { code, message }: Failure = JSON.parse(body.toString());
      this.#take(pending).reject(new FarmError(code, message));
    }
  }

  #lost(): void {
    this.#socket = undefined;
    if (this.#sent.size === 0) return;
    if (this.#hasHeard || ++this.#unanswered >= MAX_UNANSWERED_CONNECTIONS) {
      this.#failAll(this.#problem('has gone'));
      return;
    }
    // It had left, for want of work, before it saw these jobs.
    for (const pending of this.#sent.values()) this.#waiting.add(pending);
    this.#sent.clear();
    this.#feed();
  }

  /** Beats are counted, not timed, since this process may itself have been busy or asleep. */
  #checkSilence(): void {
    if (this.#socket === undefined || ++this.#silentBeats <= MAX_SILENT_BEATS) return;
    const seconds = (MAX_SILENT_BEATS * BEAT_MS) / 1000;
    this.#failAll(this.#problem(`was silent for ${seconds} s; "transform-farm daemon stop" ends it`));
  }

  #abort(pending: Pending): void {
    if (this.#sent.has(pending.order)) this.#socket?.write(encodeFrame('cancel', pending.order));
    this.#take(pending).reject(pending.job.signal?.reason);
    // One signal often covers a whole build, whose waiting jobs are about to be aborted too.
    queueMicrotask(() => this.#feed());
  }

  #failAll(error: unknown): void {
    this.#socket?.destroy();
    this.#socket = undefined;
    for (const pending of [...this.#sent.values(), ...this.#waiting.takeAll()]) this.#take(pending).reject(error);
  }

  #take(pending: Pending): Pending {
    pending.stopWatching?.();
    if (pending.heap) this.#waiting.remove(pending);
    this.#sent.delete(pending.order);
    if (this.#sent.size + this.#waiting.size === 0) {
      clearInterval(this.#watchdog);
      this.#watchdog = undefined;
      this.#hasHeard = false;
    }
    return pending;
  }

  #problem(what: string): FarmError {
    return new FarmError('ERR_FARM_DAEMON', `it ${what}; see ${this.#log}`);
  }
}
