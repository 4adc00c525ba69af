import { requirePeer } from '../peers.js';
import type { Engine } from './engine.js';
import { foreignSettings, settling } from './foreign.js';

export const engine: Engine = {
  start(setup) {
    const { workers, runtime, maxRetries, execArgv, resourceLimits, maxWorkerMemory } = foreignSettings(
      'jest-worker',
      setup,
    );
    const { Worker } = requirePeer<typeof import('jest-worker')>(
      'jest-worker',
      setup.assignment.root,
      "engine: 'jest-worker'",
    );
    const pool = new Worker(setup.module, {
      exposedMethods: ['run'],
      numWorkers: workers,
      enableWorkerThreads: runtime === 'thread',
      maxRetries,
      setupArgs: [setup.assignment],
      forkOptions: { env: { ...setup.env }, execArgv: [...execArgv], serialization: 'advanced' },
      resourceLimits,
      ...(maxWorkerMemory < Infinity && { idleMemoryLimit: maxWorkerMemory }),
      computeWorkerKey: (_method, _request, key) => (key === null ? null : String(key)),
    }) as InstanceType<typeof Worker> & { run(request: Uint8Array, key: unknown): Promise<Uint8Array> };
    return settling(
      {
        run: (request, { key }) => pool.run(request, key),
        end: () => pool.end(),
        stdout: pool.getStdout(),
        stderr: pool.getStderr(),
      },
      maxRetries + 1,
    );
  },
};
