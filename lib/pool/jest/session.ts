import { Readable } from 'node:stream';
import { clearTimeout, setTimeout } from 'node:timers';
import { WorkerCrashedError } from '../../errors.js';
import { forward, type Output } from '../output.js';
import type { OutputName } from '../protocol.js';
import { Scheduler } from '../scheduler.js';
import { type Dispatch, poolDispatch, queueDispatch } from './dispatch.js';
import { jsonArgs, type Plan, type Route } from './plan.js';
import type { PromiseWithCustomMessage } from './types.js';

/** Output that nobody reads is kept for a late reader, up to this much. */
const MAX_UNREAD_BYTES = 16 * 1024 * 1024;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** The pool behind one `Worker`, with jest-worker's manners. */
export class Session {
  readonly stdout: Readable;
  readonly stderr: Readable;
  readonly #plan: Plan;
  readonly #scheduler: Scheduler;
  readonly #dispatch: Dispatch;
  #unsettled = 0;
  #whenSettled: (() => void) | undefined;

  constructor(plan: Plan) {
    const scheduler = new Scheduler(plan.settings);
    this.#plan = plan;
    this.#scheduler = scheduler;
    this.#dispatch = plan.taskQueue ? queueDispatch(scheduler, plan, plan.taskQueue) : poolDispatch(scheduler, plan);
    this.stdout = streamOf('stdout', scheduler.crew.output.stdout, plan.routes.stdout);
    this.stderr = streamOf('stderr', scheduler.crew.output.stderr, plan.routes.stderr);
  }

  call(method: string, args: unknown[]): PromiseWithCustomMessage<unknown> {
    let listeners: Set<(message: unknown) => void> | undefined;
    const onMessage = (message: unknown): void => {
      for (const listener of listeners ?? []) listener(message);
    };
    const promise: PromiseWithCustomMessage<unknown> = this.#run(method, args, onMessage);
    promise.UNSTABLE_onCustomMessage = (listener) => {
      listeners ??= new Set();
      listeners.add(listener);
      return () => void listeners?.delete(listener);
    };
    return promise;
  }

  start(): Promise<void> {
    return this.#scheduler.warmUp();
  }

  /** Calls, teardown and exit share one deadline, since Jest ends a run that it interrupts this way. True if it passed. */
  end(): Promise<boolean> {
    return new Promise((resolve) => {
      let forced = false;
      const stop = async (): Promise<void> => {
        await this.#scheduler.end(forced);
        clearTimeout(deadline);
        resolve(forced);
      };
      const force = (): void => {
        forced = this.#unsettled > 0 || this.#scheduler.stats().workers > 0;
        stop();
      };
      const deadline = setTimeout(force, Math.min(this.#plan.settings.exitTimeout, MAX_TIMER_MS));
      // The scheduler knows nothing of the calls that wait in a taskQueue.
      if (this.#unsettled === 0) stop();
      else this.#whenSettled = stop;
    });
  }

  async #run(method: string, args: unknown[], onMessage: (message: unknown) => void): Promise<unknown> {
    const { computeWorkerKey, settings } = this.#plan;
    this.#unsettled++;
    try {
      const key = computeWorkerKey?.(method, ...args) ?? undefined;
      const sent = settings.json ? jsonArgs(`${method}()`, args) : args;
      return await this.#dispatch({ method, args, sent, key: key === undefined ? key : String(key), onMessage });
    } catch (error) {
      throw error instanceof WorkerCrashedError && !('type' in error) ? asWorkerError(error) : error;
    } finally {
      if (--this.#unsettled === 0) this.#whenSettled?.();
    }
  }
}

/** The pool shows output that nobody reads. jest-worker does not, and hosts that print JSON rely on that. */
function streamOf(name: OutputName, output: Output, route: Route): Readable {
  const stream = new Readable({ read() {} });
  output.readable.on('end', () => stream.push(null));
  output.readable.on('data', (chunk: Buffer) => {
    const hasRoom = stream.readableFlowing !== null || stream.readableLength < MAX_UNREAD_BYTES;
    if (route === 'inherit') forward(process[name], chunk);
    else if (route === 'pipe' && hasRoom) stream.push(chunk);
  });
  return stream;
}

/** Hosts know a crash by its `type`. The message's last line is advice on options that a `Worker` does not have. */
function asWorkerError(error: WorkerCrashedError): WorkerCrashedError {
  const message = error.message.slice(0, error.message.lastIndexOf('\n'));
  return Object.assign(error, {
    type: 'WorkerError',
    message,
    stack: error.stack?.replace(error.message, () => message),
  });
}
