// The script of the thread that runs an engine for a blocked caller. See blocking.ts.
import { parentPort, workerData } from 'node:worker_threads';
import { encodeThrown } from '../pool/thrown.js';
import type { BridgeAnswer, BridgeCall, BridgeData } from './blocking.js';
import { loadEngine } from './select.js';

const { engine, setup, started }: BridgeData = workerData;
const workers = loadEngine(engine).start(setup);
const output: BridgeAnswer['output'] = [];
for (const name of ['stdout', 'stderr'] as const) workers[name]?.on('data', (chunk) => output.push([name, chunk]));

let waiting: BridgeCall | undefined;

function raise(flag: Int32Array): void {
  Atomics.store(flag, 0, 1);
  Atomics.notify(flag, 0);
}

function answer(call: BridgeCall | undefined, outcome: Pick<BridgeAnswer, 'response' | 'error'>): void {
  if (call === undefined || call !== waiting) return;
  waiting = undefined;
  call.port.postMessage({ ...outcome, output: output.splice(0), workersStarted: workers.workersStarted ?? 0 });
  raise(call.answered);
}

parentPort?.on('message', async (call: BridgeCall) => {
  waiting = call;
  try {
    if (call.job === undefined) return answer(call, await workers.end({ force: false }).then(() => ({})));
    const { request, filename } = call.job;
    answer(call, { response: await workers.run(request, { filename, key: null, signal: undefined, priority: 0 }) });
  } catch (error) {
    answer(call, { error: encodeThrown(error) });
  }
});
// The caller must never be left asleep.
process.on('uncaughtException', (error) => answer(waiting, { error: encodeThrown(error) }));
raise(started);
