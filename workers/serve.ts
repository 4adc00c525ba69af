import { FarmError } from '../lib/errors.js';
import { encodeFrame } from '../lib/pool/frames.js';
import { type FromWorker, now, PING, type ToWorker, type WorkerStart } from '../lib/pool/protocol.js';
import type { Thrown } from '../lib/pool/thrown.js';
import { findExport, type LoadedModule, listExports, loadModule } from './load.js';

/** What a runtime gives the job loop. */
export interface Host {
  /** Returns only when the parent can read the message, so that a crash cannot lose it. `inRow`: in a batch. */
  send(message: FromWorker, inRow?: boolean): void;
  close(): void;
  /** Bytes that this worker holds. */
  memory(): number;
}

export interface JobLoop {
  receive(message: ToWorker): void;
  messageParent(message: unknown): void;
  /** No further call starts. */
  abandon(): void;
}

type Answer = Extract<FromWorker, readonly ['result' | 'threw', ...unknown[]]>;
type Batch = Extract<ToWorker, readonly ['calls', ...unknown[]]>;

/** The job loop, the same in every runtime: loads the module, then runs calls one at a time, in order. */
export function serve(host: Host): JobLoop {
  const inbox: ToWorker[] = [];
  let start: WorkerStart;
  let module: LoadedModule;
  let working = false;
  let abandoned = false;
  let jobs = 0;
  let batches = 0;
  let spent = false;
  let dropping = false;
  let inRow = false;
  let wasBatch = false;

  async function work(): Promise<void> {
    working = true;
    for (let message = inbox.shift(); message && !abandoned; message = inbox.shift()) {
      if (message[0] === 'calls') await runBatch(message);
      else if (message[0] === 'start') await load(message[1]);
      else if (message[0] === 'unreadable') refuse(message[1]);
      else await end(message[1]);
    }
    working = false;
  }

  async function load(options: WorkerStart): Promise<void> {
    start = options;
    try {
      module = await loadModule(start.module);
      await findExport(module, 'setup')?.(...start.setupArgs);
      host.send(['ready']);
    } catch (error) {
      host.send(['failed', encode(module && start.jestRules ? jestValues().asSetupError(error) : error)]);
    }
  }

  function refuse(cause: unknown): void {
    dropping = true;
    host.send(['refused', batches++, encode(cause)]);
  }

  async function runBatch([, first, leads, deadline, calls]: Batch): Promise<void> {
    batches++;
    if (leads) dropping = false;
    const isBatch = !leads || calls.length > 1;
    // In a burst, a lone call that follows a batch is followed by another.
    inRow = isBatch || wasBatch;
    wasBatch = isBatch;
    let number = first;
    let last: { method: string; run: (...args: unknown[]) => unknown } = { method: PING, run() {} };
    for (const [method, args] of calls) {
      if (dropping || abandoned) return;
      if (!(leads && number === first) && (spent || now() > deadline)) {
        dropping = true;
        host.send(['returned', number]);
        return;
      }
      let answer: Answer;
      try {
        if (method !== last.method) last = { method, run: method === PING ? () => {} : lookUp(method) };
        const result = last.run(...args);
        const isAsync = typeof (result as PromiseLike<unknown> | null)?.then === 'function';
        answer = ['result', isAsync ? await (start.jestRules ? detach(result) : result) : result, number];
      } catch (error) {
        answer = ['threw', encode(start.jestRules ? jestValues().asJestError(error) : error), number];
      }
      if (method !== PING) checkLimits();
      reply(method, answer);
      number++;
    }
  }

  function lookUp(method: string): (...args: unknown[]) => unknown {
    const found = findExport(module, method);
    if (found) return found;
    const { suggest } = require('../lib/options.js') as typeof import('../lib/options.js');
    const advice = suggest(method, listExports(module));
    throw new FarmError('ERR_FARM_NO_SUCH_METHOD', `${start.module} exports no function "${method}". ${advice}`);
  }

  function checkLimits(): void {
    spent ||= ++jobs >= start.maxJobs || (start.maxMemory < Infinity && memory() > start.maxMemory);
    if (spent) host.send(['spent']);
  }

  function memory(): number {
    return start.jestRules ? process.memoryUsage().heapUsed : host.memory();
  }

  function sendValue(value: unknown, wrap: (value: unknown) => FromWorker): void {
    try {
      host.send(wrap(start.json ? throughJson(value) : value), inRow);
    } catch (error) {
      if (!start.jestRules) throw error;
      host.send(wrap(jestValues().cloneablePart(value)));
    }
  }

  function reply(method: string, answer: Answer): void {
    try {
      if (answer[0] === 'result') sendValue(answer[1], (value) => ['result', value, answer[2]]);
      else host.send(answer);
    } catch (error) {
      host.send(['threw', encode(unsendable(`${method}()`, 'result', answer[1], error)), answer[2]]);
    }
  }

  async function end(args: readonly unknown[]): Promise<void> {
    try {
      await findExport(module, 'teardown')?.(...args);
      host.send(['ended']);
    } catch (error) {
      host.send(['ended', encode(error)]);
    }
    host.close();
  }

  return {
    receive(message) {
      inbox.push(message);
      if (!working) work();
    },
    messageParent(message) {
      try {
        sendValue(message, (value) => ['message', encodeFrame(['value', value])]);
      } catch (error) {
        throw unsendable('messageParent()', 'message', message, error);
      }
    },
    abandon() {
      abandoned = true;
    },
  };
}

/** Keeps this loop out of the async stack traces of the call, which Jest would print under every failed test. */
function detach(result: unknown): Promise<unknown> {
  // V8 follows a promise's own resolve function, but not a closure around it.
  return new Promise((resolve, reject) => (result as PromiseLike<unknown>).then((value) => resolve(value), reject));
}

function throughJson(value: unknown): unknown {
  return JSON.parse(JSON.stringify([value]))[0];
}

// The modules for failures load on the first one, which keeps a worker's start short.
function encode(error: unknown): Thrown {
  return (require('../lib/pool/thrown.js') as typeof import('../lib/pool/thrown.js')).encodeThrown(error);
}

function jestValues(): typeof import('./jest-values.js') {
  return require('./jest-values.js');
}

function unsendable(job: string, name: string, value: unknown, cause: unknown): Error {
  const { explainUnsendable } = require('../lib/pool/unsendable.js') as typeof import('../lib/pool/unsendable.js');
  return explainUnsendable(job, name, value, cause);
}
