import { messageOf } from '../errors.js';
import { requirePeer } from '../peers.js';
import type { Engine, EngineWorkers } from './engine.js';
import { foreignSettings, settling } from './foreign.js';

type Module = typeof import('tinypool', { with: { 'resolution-mode': 'import' }});

export const engine: Engine = {
  start(setup) {
    const { workers, runtime, execArgv, resourceLimits } = foreignSettings('tinypool', setup);
    const { Tinypool } = requirePeer<Module>('tinypool', setup.assignment.root, "engine: 'tinypool'");
    const pool = new Tinypool({
      filename: setup.module,
      name: 'run',
      runtime: runtime === 'thread' ? 'worker_threads' : 'child_process',
      serialization: 'advanced',
      minThreads: workers,
      maxThreads: workers,
      env: setup.env as Record<string, string>,
      execArgv: [...execArgv],
      resourceLimits,
    });
    const watched = new WeakSet<object>();
    let lastError: unknown;
    let isEnding = false;
    const watch = (): void => {
      // It does not notice a thread that calls process.exit(), and would leave that thread's job waiting for ever.
      for (const worker of pool.threads.filter((each) => runtime === 'thread' && !watched.has(each))) {
        watched.add(worker);
        worker.once('exit', (code: number) => {
          if (pool.threads.includes(worker)) worker.emit('error', new Error(`The thread exited with code ${code}`));
        });
      }
      // Once a worker has failed to start it replaces none, and would leave its queue waiting too.
      if (pool.threads.length === 0) pool.cancelPendingTasks();
    };
    pool.on('error', (error) => {
      lastError = error;
      watch();
    });
    const run: EngineWorkers['run'] = (request, job) => {
      const answer = pool.run(request, job.signal ? { signal: job.signal } : {});
      watch();
      return answer.finally(watch).catch((error) => {
        // If an aborted job still answers, it gives the next one to the worker that it is stopping.
        if (!isEnding && messageOf(error) === 'Terminating worker thread') return run(request, job);
        throw isCancelled(error) ? lastError : error;
      });
    };
    // Its own teardown option waits for ever on a worker that has died. Idle workers take one of these calls each.
    const end = async ({ force }: { force: boolean }): Promise<void> => {
      isEnding = true;
      try {
        if (!force) await Promise.all(pool.threads.map(() => pool.run(undefined, { name: 'teardown' })));
      } catch (error) {
        if (!isCancelled(error)) throw error;
      } finally {
        await pool.destroy();
      }
    };
    return settling({ run, end }, 1);
  },
};

function isCancelled(error: unknown): boolean {
  return (error as Error | undefined)?.name === 'CancelError';
}
