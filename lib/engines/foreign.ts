import { EndedError, InvalidOptionError, messageOf, WorkerCrashedError } from '../errors.js';
import { workerExecArgv } from '../pool/inherit.js';
import { resolveSettings, type Settings } from '../pool/settings.js';
import type { EngineSetup, EngineWorkers } from './engine.js';

/** The farm's pool options with their defaults, for another library's pool. */
export function foreignSettings(engine: string, { module, options }: EngineSetup): Settings {
  const settings = resolveSettings(module, options);
  if (settings.runtime === 'inline') {
    throw new InvalidOptionError('runtime', `The ${engine} engine has no inline runtime. Use engine: 'pool' for that.`);
  }
  return { ...settings, execArgv: workerExecArgv(settings) };
}

/** Adds what other pools lack: an error that names the file, and an end that settles every call, and works twice. */
export function settling(workers: EngineWorkers, attempts: number): EngineWorkers {
  const pending = new Set<() => void>();
  let ending: Promise<unknown> | undefined;
  return {
    ...workers,
    run: (request, job) =>
      new Promise((resolve, reject) => {
        const giveUp = (): void => reject(new EndedError(job.filename));
        // A transformer's own error comes back inside the response, so a rejection means that the worker was lost.
        const lost = (cause: unknown): void =>
          reject(
            new WorkerCrashedError(job.filename, attempts, {
              exitCode: null,
              signal: null,
              stderr: messageOf(cause),
              cause,
            }),
          );
        pending.add(giveUp);
        workers
          .run(request, job)
          .then(resolve, lost)
          .finally(() => pending.delete(giveUp));
      }),
    end(options) {
      for (const giveUp of pending) giveUp();
      ending ??= workers.end(options);
      return ending;
    },
  };
}
