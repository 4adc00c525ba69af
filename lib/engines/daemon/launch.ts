import fs from 'node:fs';
import type { Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { codeOf, FarmError } from '../../errors.js';
import { dial, type Place } from './place.js';

const POLL_MS = 15;
/** A lock this old was left by a client or a daemon that died. */
const STALE_LOCK_MS = 10_000;
const START_TIMEOUT_MS = 30_000;

/** What a daemon is started with, as JSON. */
export interface Launch {
  place: Place;
  version: string;
  root: string;
  transformer: string;
  /** JSON has no Infinity, so null stands for it. */
  idleTimeout: number | null;
}

/** Gets one of these when the daemon's process has gone. */
interface Start {
  failure?: string;
  hasLeft?: true;
}

/** Connects to the daemon. If there is none, one client starts it while the others wait. */
export async function reach(launch: Launch, signal: AbortSignal): Promise<Socket> {
  const { place } = launch;
  let hasLock = false;
  let started: Start | undefined;
  try {
    for (let waited = 0; waited < START_TIMEOUT_MS; waited += POLL_MS) {
      const { failure, hasLeft } = started ?? {};
      const socket = await dial(place);
      if (socket) return socket;
      if (failure) throw new FarmError('ERR_FARM_DAEMON', `it could not start: ${failure}; see ${place.log}`);
      // It was up, and has left before this client got to look. It took the lock with it.
      if (hasLeft) [started, hasLock] = [undefined, false];
      // Another try comes between the lock and the start, since the last holder's daemon may be up by then.
      if (hasLock) started ??= start(launch);
      else hasLock = takeLock(place.lock);
      await delay(POLL_MS, undefined, { signal });
    }
    throw new FarmError('ERR_FARM_DAEMON', `it did not start in ${START_TIMEOUT_MS / 1000} s; see ${place.log}`);
  } finally {
    // A daemon that is on its way removes the lock itself, since this client may not live that long.
    if (hasLock && (started === undefined || started.failure)) fs.rmSync(place.lock, { force: true });
  }
}

function takeLock(lock: string): boolean {
  try {
    fs.writeFileSync(lock, '', { flag: 'wx' });
    return true;
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    const stats = fs.statSync(lock, { throwIfNoEntry: false });
    if (stats && Math.abs(Date.now() - stats.mtimeMs) > STALE_LOCK_MS) fs.rmSync(lock, { force: true });
    return false;
  }
}

function start(launch: Launch): Start {
  const { spawn } = require('node:child_process') as typeof import('node:child_process');
  const state: Start = {};
  const lockTime = (): number | undefined => fs.statSync(launch.place.lock, { throwIfNoEntry: false })?.mtimeMs;
  const lockedAt = lockTime();
  // A client's preloads are for workers. Only under Yarn's Plug'n'Play does the daemon need them, to find its modules.
  const env = { ...process.env, ...(!process.versions.pnp && { NODE_OPTIONS: undefined }) };
  let log: number | undefined;
  try {
    log = fs.openSync(launch.place.log, 'a', 0o600);
    spawn(process.execPath, [require.resolve('./main.js'), JSON.stringify(launch)], {
      env,
      // Ctrl-C in one build's terminal must not reach what the others use.
      detached: true,
      stdio: ['ignore', log, log],
      windowsHide: true,
    })
      .on('error', ({ message }) => (state.failure = message))
      .on('exit', (code, signal) => {
        // A daemon that got as far as listening has removed this client's lock.
        if (code === 0 && lockTime() !== lockedAt) state.hasLeft = true;
        else state.failure = signal ?? `exit code ${code}`;
      })
      .unref();
  } catch (error) {
    state.failure = (error as Error).message;
  } finally {
    if (log !== undefined) fs.closeSync(log);
  }
  return state;
}
