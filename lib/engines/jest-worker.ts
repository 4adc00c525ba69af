import { PassThrough } from 'node:stream';
import { requirePeer } from '../peers.js';
import type { Engine, EngineWorkers } from './engine.js';
import { foreignSettings, settling } from './foreign.js';

type Module = typeof import('jest-worker');
type Pool = InstanceType<Module['Worker']> & { run(request: Uint8Array, key: unknown): Promise<Uint8Array> };

export const engine: Engine = {
  start(setup) {
    const { workers, runtime, maxRetries, execArgv, resourceLimits, maxWorkerMemory } = foreignSettings(
      'jest-worker',
      setup,
    );
    const { Worker } = requirePeer<Module>('jest-worker', setup.assignment.root, "engine: 'jest-worker'");
    const stdout = new PassThrough();
    const stderr = new PassThrough();
    const startPool = (): Pool => {
      const started = new Worker(setup.module, {
        exposedMethods: ['run'],
        numWorkers: workers,
        enableWorkerThreads: runtime === 'thread',
        maxRetries,
        setupArgs: [setup.assignment],
        forkOptions: { env: { ...setup.env }, execArgv: [...execArgv], serialization: 'advanced' },
        resourceLimits,
        // It recycles a worker after giving it the next call, and counts that as a retry.
        ...(maxWorkerMemory < Infinity && { idleMemoryLimit: maxWorkerMemory, maxRetries: Math.max(maxRetries, 1) }),
        computeWorkerKey: (_method, _request, key) => (key === null ? null : String(key)),
      });
      started.getStdout().on('data', (chunk) => stdout.write(chunk));
      started.getStderr().on('data', (chunk) => stderr.write(chunk));
      return started as Pool;
    };
    let pool = startPool();
    const endings: Promise<unknown>[] = [];
    const unanswered = new Set<() => void>();

    // As jest-worker fails a call, it gives the next one to the dead worker, and loses it. So that pool is replaced.
    const run: EngineWorkers['run'] = (request, { key }) =>
      new Promise((resolve, reject) => {
        let retries = 0;
        const send = async (): Promise<void> => {
          const used = pool;
          try {
            resolve(await used.run(request, key));
            unanswered.delete(send);
          } catch (error) {
            if (used !== pool || !unanswered.has(send)) return;
            // This type says that it has retried. It does not after a signal, a full heap or exit code 0.
            if ((error as { type?: string }).type === 'WorkerError' || ++retries > maxRetries) {
              unanswered.delete(send);
              reject(error);
            }
            endings.push(used.end());
            pool = startPool();
            for (const sendAgain of unanswered) sendAgain();
          }
        };
        unanswered.add(send);
        void send();
      });
    const end = (): Promise<unknown> => {
      unanswered.clear();
      return Promise.all([...endings, pool.end()]);
    };
    return settling({ run, end, stdout, stderr }, maxRetries + 1);
  },
};
