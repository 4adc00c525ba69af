import { statSync } from 'node:fs';
import { sha256 } from '../../hash/sha256.js';
import { workerExecArgv } from '../../pool/inherit.js';
import { resolveSettings } from '../../pool/settings.js';
import type { Engine, EngineSetup } from '../engine.js';
import { Client, type Target } from './client.js';
import { NAME_LENGTH, placeOf, privateFolder } from './place.js';
import type { Hello } from './wire.js';

const DEFAULT_IDLE_MS = 10 * 60_000;

export const engine: Engine = {
  start: (setup) => new Client(() => targetOf(setup)),
};

/** Farms share a daemon if its workers would be started alike. A job's options travel with the job. */
function targetOf({ module, options, env, assignment: { root, transformer } }: EngineSetup): Target {
  const { version } = require('../../../../package.json') as { version: string };
  const settings = resolveSettings(module, { ...options, runtime: 'process' });
  const { workers, maxRetries, timeout, startTimeout, exitTimeout } = settings;
  const { minWorkers, maxJobsPerWorker, maxWorkerMemory } = settings;
  const { idleTimeout = DEFAULT_IDLE_MS } = options;
  const pool: Hello['pool'] = {
    ...{ workers, minWorkers, maxJobsPerWorker, maxWorkerMemory, maxRetries },
    ...{ timeout, startTimeout, exitTimeout, idleTimeout },
    execArgv: workerExecArgv(settings),
  };
  // A linked or patched copy of this package changes without a new version.
  const copy = [version, module, statSync(module).mtimeMs];
  const identity = JSON.stringify([copy, process.execPath, process.version, root, transformer, pool]);
  const place = placeOf(privateFolder(), sha256(identity).toString('hex').slice(0, NAME_LENGTH));
  return {
    launch: { place, version, root, transformer, idleTimeout },
    hello: { transformer, pool, env, cwd: process.cwd() },
  };
}
