import { Scheduler } from '../pool/scheduler.js';
import { resolveSettings } from '../pool/settings.js';
import type { Engine } from './engine.js';
import { babelFlags } from './tuning.js';

export const engine: Engine = {
  start({ module, options, env, assignment }) {
    const settings = resolveSettings(module, {
      ...options,
      env: {},
      baseEnv: () => env,
      setupArgs: [assignment],
      teardownArgs: [assignment],
      computeWorkerKey: (_method, _request, _filename, key) => key as string | null,
      describe: (_method, [, filename]) => String(filename),
    });
    settings.execArgv = [...babelFlags(settings, assignment), ...settings.execArgv];
    const scheduler = new Scheduler(settings);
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
