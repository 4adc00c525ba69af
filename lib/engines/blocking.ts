import { PassThrough } from 'node:stream';
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { EndedError, TimeoutError } from '../errors.js';
import { workerExecArgv } from '../pool/inherit.js';
import type { OutputName } from '../pool/protocol.js';
import { resolveSettings } from '../pool/settings.js';
import { decodeThrown, type Thrown } from '../pool/thrown.js';
import type { EngineJob, EngineSetup, EngineWorkers } from './engine.js';

export type BlockingWorkers = Omit<EngineWorkers, 'run'> & { run(request: Uint8Array, job: EngineJob): Uint8Array };

export interface BridgeData {
  setup: EngineSetup;
  port: MessagePort;
  /** [0] is set once the bridge runs, and [1] when an answer is on the port. */
  flags: Int32Array;
}
export type BridgeCall = { request: Uint8Array; filename: string } | { end: true };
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
export function startBlocking(setup: EngineSetup): BlockingWorkers {
  const options = { ...setup.options, runtime: 'thread', workers: 1 } as const;
  const settings = resolveSettings(setup.module, options);
  const { port1: port, port2 } = new MessageChannel();
  const flags = new Int32Array(new SharedArrayBuffer(8));
  const workerData: BridgeData = { setup: { ...setup, options }, port: port2, flags };
  const execArgv = workerExecArgv({ ...settings, execArgv: [] });
  const bridge = new Worker(require.resolve('./bridge.js'), { workerData, transferList: [port2], execArgv });
  // A bridge that cannot start shows as a timeout, since this thread is asleep when the event comes.
  bridge.on('error', () => {}).unref();
  const streams = { stdout: new PassThrough(), stderr: new PassThrough() };
  let workersStarted = 0;
  let ending: Promise<void> | undefined;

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
      Atomics.store(flags, 1, 0);
      port.postMessage({ request, filename } satisfies BridgeCall);
      if (Atomics.wait(flags, 0, 0, settings.startTimeout) === 'timed-out') {
        throw new TimeoutError(`Starting a thread for ${filename}`, settings.startTimeout, 'startTimeout');
      }
      Atomics.wait(flags, 1, 0);
      return accept(receiveMessageOnPort(port)?.message);
    },
    end() {
      ending ??= new Promise<BridgeAnswer | undefined>((resolve) => {
        port.once('message', resolve).once('close', () => resolve(undefined));
        port.postMessage({ end: true } satisfies BridgeCall);
      }).then(async (answer) => {
        port.close();
        await bridge.terminate();
        if (answer) accept(answer);
      });
      return ending;
    },
  };
}
