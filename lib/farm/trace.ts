import { clearTimeout, setTimeout } from 'node:timers';
import { messageOf } from '../errors.js';
import type { Span, Timing } from '../inputs/exchange.js';
import { TraceFile } from './trace-file.js';

const SAVE_AFTER_MS = 1000;
/** A build of hits may never give a timer its turn. */
const MAX_PENDING = 10_000;
/** Processes of one machine agree on the time to about this. */
const CLOCK_SLACK_MS = 2;
const PHASES_LANE = 1;
const CACHE_LANE = 2;

type Warn = (message: string) => void;

/** A job that a worker ran, and when the parent sent it and had the answer. */
interface Run {
  name: string;
  timing: Timing;
  failed: boolean;
  sent: number;
  received: number;
}

interface Lane {
  tid: number;
  pending: Run[];
  /** Where its last slice ends. Slices on one lane must not overlap. */
  end: number;
}

const traces = new Map<string, Trace>();

/** The trace that this thread keeps in a file, for all who name it. If it cannot be written, `warn` is told once. */
export function traceTo(path: string, warn: Warn): Trace {
  if (traces.size === 0) process.on('exit', saveAll);
  const trace = traces.get(path) ?? new Trace(path);
  traces.set(path, trace);
  trace.warn = warn;
  return trace;
}

/** Turns what a build does into Chrome trace events. Times are this thread's `performance.now()`. */
export class Trace {
  warn: Warn = () => {};

  readonly #path: string;
  readonly #file: TraceFile;
  readonly #workers = new Map<string, Lane>();
  /** The events that name the lanes, which a file that is started again needs too. */
  readonly #names: object[] = [{ ph: 'M', name: 'process_name', pid: process.pid, args: { name: 'transform-farm' } }];
  #events: object[] = [];
  #pending = 0;
  #lastId = 0;
  #state: 'new' | 'writing' | 'failed' = 'new';
  #timer: NodeJS.Timeout | undefined;

  constructor(path: string) {
    this.#path = path;
    this.#file = new TraceFile(path);
    this.#nameLane(PHASES_LANE, 'phases');
    this.#nameLane(CACHE_LANE, 'cache lookups');
  }

  phase(name: string, span: Span): void {
    this.#slice(PHASES_LANE, 'phase', name, span);
    this.#added();
  }

  /** A lookup that has just ended. Those that wait for a store overlap, so they cannot share a lane. */
  lookup(name: string, start: number, hit: boolean, waited: boolean): void {
    const end = performance.now();
    if (waited) {
      const event = { cat: 'lookup', name: 'cache lookup', id: ++this.#lastId, pid: process.pid, tid: CACHE_LANE };
      this.#events.push(
        { ph: 'b', ...event, ts: micros(start), args: { file: name, hit } },
        { ph: 'e', ...event, ts: micros(end) },
      );
    } else {
      this.#slice(CACHE_LANE, 'lookup', name, [start, end], { hit });
    }
    this.#added();
  }

  /** A job whose answer has just come. */
  run(name: string, sent: number, timing: Timing, failed: boolean): void {
    let lane = this.#workers.get(timing.worker);
    if (lane === undefined) {
      lane = { tid: CACHE_LANE + this.#workers.size + 1, pending: [], end: 0 };
      this.#workers.set(timing.worker, lane);
      this.#nameLane(lane.tid, `worker ${this.#workers.size}`);
    }
    lane.pending.push({ name, timing, failed, sent, received: performance.now() });
    this.#added();
  }

  /** Never throws. */
  save(): void {
    if (this.#pending === 0) return;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#pending = 0;
    for (const lane of this.#workers.values()) this.#place(lane);
    const events = this.#events;
    this.#events = [];
    if (this.#state === 'failed') return;
    try {
      if (!this.#file.append(events)) this.#file.start([...new Set([...this.#names, ...events])]);
      this.#state = 'writing';
    } catch (error) {
      this.#state = 'failed';
      this.warn(`The trace cannot be written to ${this.#path} (${messageOf(error)}). Name another file.`);
    }
  }

  /** The first event is saved at once, since an adapter can show a warning only with a result. */
  #added(): void {
    if (++this.#pending >= MAX_PENDING || this.#state === 'new') this.save();
    else this.#timer ??= setTimeout(() => this.save(), SAVE_AFTER_MS).unref();
  }

  #place(lane: Lane): void {
    const runs = lane.pending.splice(0).sort((a, b) => a.timing.ran[0] - b.timing.ran[0]);
    const offset = offsetOf(runs);
    const draw = (category: string, name: string, [from, to]: Span, args?: object): void => {
      const start = Math.max(from + offset, lane.end);
      lane.end = start + (to - from);
      this.#slice(lane.tid, category, name, [start, lane.end], args);
    };
    for (const { name, timing, failed } of runs) {
      // A daemon's or a host's worker may have loaded long before this process began.
      if (lane.end === 0 && timing.loaded[0] + offset >= 0) draw('load', 'load the transformer', timing.loaded);
      draw('job', name, timing.ran, { failed });
    }
  }

  #slice(tid: number, cat: string, name: string, [start, end]: Span, args?: object): void {
    const ts = micros(start);
    this.#events.push({ ph: 'X', cat, name, pid: process.pid, tid, ts, dur: micros(end) - ts, args });
  }

  #nameLane(tid: number, name: string): void {
    const lane = { ph: 'M', pid: process.pid, tid };
    const events = [
      { ...lane, name: 'thread_name', args: { name } },
      { ...lane, name: 'thread_sort_index', args: { sort_index: tid } },
    ];
    this.#names.push(...events);
    this.#events.push(...events);
  }
}

/**
 * What to add to a worker's times to get ours. Its clock is believed if it has every job run between the sending and
 * the answer. If not, the answer that came back quickest is taken to have come at once.
 */
function offsetOf(runs: readonly Run[]): number {
  const least = Math.max(...runs.map(({ sent, timing }) => sent - timing.ran[0]));
  const most = Math.min(...runs.map(({ received, timing }) => received - timing.ran[1]));
  const sameClock = -performance.timeOrigin;
  return least - CLOCK_SLACK_MS <= sameClock && sameClock <= most ? sameClock : most;
}

function micros(ms: number): number {
  return Math.round(ms * 1000);
}

function saveAll(): void {
  for (const trace of traces.values()) trace.save();
}
