import { Scheduler } from '../pool/scheduler.js';
import { resolveSettings } from '../pool/settings.js';
import type { Engine } from './engine.js';

export const engine: Engine = {
  start({ module, options, env, assignment }) {
    const scheduler = new Scheduler(
      resolveSettings(module, {
        ...options,
        env: {},
        baseEnv: () => env,
        setupArgs: [assignment],
        teardownArgs: [assignment],
        computeWorkerKey: (_method, _request, _filename, key) => key as string | null,
        describe: (_method, [, filename]) => String(filename),
      }),
    );
    const { crew } = scheduler;
    return {
      run: (request, { filename, key, signal, priority }) =>
        scheduler.run('run', [request, filename, key], { signal, priority }) as Promise<Uint8Array>,
      async end({ force }) {
        await scheduler.end(force);
        if (crew.teardownFailure) throw crew.teardownFailure.error;
      },
      stdout: crew.output.stdout.readable,
      stderr: crew.output.stderr.readable,
      get workersStarted() {
        return crew.started;
      },
    };
  },
};
