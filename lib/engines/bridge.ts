// The script of the thread that runs an engine for a blocked caller. See blocking.ts.
import { workerData } from 'node:worker_threads';
import { encodeThrown } from '../pool/thrown.js';
import type { BridgeAnswer, BridgeCall, BridgeData } from './blocking.js';
import { engine } from './pool.js';

const { setup, port, flags }: BridgeData = workerData;
const workers = engine.start(setup);
const output: BridgeAnswer['output'] = [];
for (const name of ['stdout', 'stderr'] as const) workers[name]?.on('data', (chunk) => output.push([name, chunk]));

function raise(flag: number): void {
  Atomics.store(flags, flag, 1);
  Atomics.notify(flags, flag);
}

function answer(outcome: Pick<BridgeAnswer, 'response' | 'error'>): void {
  port.postMessage({ ...outcome, output: output.splice(0), workersStarted: workers.workersStarted ?? 0 });
  raise(1);
}

port.on('message', async (call: BridgeCall) => {
  try {
    if ('end' in call) {
      await workers.end({ force: false });
      answer({});
    } else {
      answer({
        response: await workers.run(call.request, {
          filename: call.filename,
          key: null,
          signal: undefined,
          priority: 0,
        }),
      });
    }
  } catch (error) {
    answer({ error: encodeThrown(error) });
  }
});
// The caller must never be left asleep.
process.on('uncaughtException', (error) => answer({ error: encodeThrown(error) }));
raise(0);
