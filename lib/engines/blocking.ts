import { PassThrough } from 'node:stream';
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { EndedError, TimeoutError } from '../errors.js';
import { workerExecArgv } from '../pool/inherit.js';
import type { OutputName } from '../pool/protocol.js';
import { resolveSettings } from '../pool/settings.js';
import { decodeThrown, type Thrown } from '../pool/thrown.js';
import type { EngineJob, EngineSetup, EngineWorkers } from './engine.js';
import type { RemoteChoice } from './select.js';

export type BlockingWorkers = Omit<EngineWorkers, 'run'> & { run(request: Uint8Array, job: EngineJob): Uint8Array };

export interface BridgeData {
  engine: 'pool' | RemoteChoice;
  setup: EngineSetup;
  /** Raised once the bridge runs. */
  started: Int32Array;
}
/** Each call has a port and a flag of its own, so the late answer to one that was given up can reach no other. */
export interface BridgeCall {
  /** Without one, the call is to end. */
  job?: { request: Uint8Array; filename: string } | undefined;
  port: MessagePort;
  answered: Int32Array;
}
export interface BridgeAnswer {
  response?: Uint8Array;
  error?: Thrown;
  output: [OutputName, Uint8Array][];
  workersStarted: number;
}

/**
 * Workers for a caller that cannot wait. The transformer still runs apart from the caller, where it can be
 * asynchronous, be recorded from its first import, and be replaced. A bridge thread runs the engine, and with it the
 * timeouts and retries, while this thread sleeps.
 */
export function startBlocking(engine: BridgeData['engine'], setup: EngineSetup): BlockingWorkers {
  // Threads refuse most flags.
  const runtime = setup.options.runtime === 'process' || setup.options.execArgv?.length ? 'process' : 'thread';
  const options = engine === 'pool' ? ({ ...setup.options, runtime, workers: 1 } as const) : setup.options;
  const settings = resolveSettings(setup.module, options);
  const started = newFlag();
  const workerData: BridgeData = { engine, setup: { ...setup, options }, started };
  const execArgv = workerExecArgv({ ...settings, runtime: 'thread', execArgv: [] });
  const bridge = new Worker(require.resolve('./bridge.js'), { workerData, execArgv, env: { ...setup.env } });
  // A bridge that cannot start shows as a timeout, since this thread is asleep when the event comes.
  bridge.on('error', () => {}).unref();
  const streams = { stdout: new PassThrough(), stderr: new PassThrough() };
  let workersStarted = 0;
  let ending: Promise<void> | undefined;

  const call = (job: BridgeCall['job']): Omit<BridgeCall, 'job'> => {
    const { port1, port2 } = new MessageChannel();
    const answered = newFlag();
    bridge.postMessage({ job, port: port2, answered } satisfies BridgeCall, [port2]);
    return { port: port1, answered };
  };

  const accept = (answer: BridgeAnswer): Uint8Array => {
    workersStarted = answer.workersStarted;
    for (const [name, chunk] of answer.output) streams[name].write(chunk);
    if (answer.error) throw decodeThrown(answer.error);
    return answer.response as Uint8Array;
  };

  return {
    ...streams,
    get workersStarted() {
      return workersStarted;
    },
    run(request, { filename }) {
      if (ending) throw new EndedError(filename);
      if (Atomics.wait(started, 0, 0, settings.startTimeout) === 'timed-out') {
        throw new TimeoutError(`Starting a thread for ${filename}`, settings.startTimeout, 'startTimeout');
      }
      const { port, answered } = call({ request, filename });
      Atomics.wait(answered, 0, 0);
      const answer = receiveMessageOnPort(port)?.message;
      port.close();
      return accept(answer);
    },
    end() {
      ending ??= new Promise<BridgeAnswer | undefined>((resolve) => {
        if (Atomics.load(started, 0) === 0) return resolve(undefined);
        call(undefined)
          .port.once('message', resolve)
          .once('close', () => resolve(undefined));
      }).then(async (answer) => {
        await bridge.terminate();
        if (answer) accept(answer);
      });
      return ending;
    },
  };
}

function newFlag(): Int32Array {
  return new Int32Array(new SharedArrayBuffer(4));
}
