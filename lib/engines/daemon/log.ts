import fs from 'node:fs';
import { join } from 'node:path';
import type { Place } from './place.js';

const MAX_LOG_BYTES = 4 * 1024 * 1024;
const MAX_AGE_MS = 7 * 86_400_000;

/** The daemon's stdout and stderr are its log file. */
export function log(message: string): void {
  process.stdout.write(`${new Date().toISOString()} [${process.pid}] ${message}\n`);
}

/** Moves a long log's content aside. The file itself must stay, since it is open. */
export function trimLog(place: Place): void {
  try {
    if (fs.statSync(place.log).size <= MAX_LOG_BYTES) return;
    fs.copyFileSync(place.log, `${place.log}.old`);
    fs.truncateSync(place.log);
  } catch {
    // Jobs can run without a log.
  }
}

/** Each upgrade and each project brings a new name, and nothing else would remove the old ones' logs. */
export function removeOldLogs({ folder, log: own }: Place): void {
  try {
    for (const file of fs.readdirSync(folder).map((name) => join(folder, name))) {
      const isOld = /\.log(\.old)?$/.test(file) && file !== own && Date.now() - fs.statSync(file).mtimeMs > MAX_AGE_MS;
      if (isOld) fs.rmSync(file);
    }
  } catch {
    // Another daemon is doing the same.
  }
}
