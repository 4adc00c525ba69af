import { createRequire } from 'node:module';
import { dirname, sep } from 'node:path';
import { codeOf } from '../lib/errors.js';

/** How Babel marks the error of a plugin or a preset that could not start. Its own are synchronous, and hold no lock. */
const FAILED_PLUGIN = /^\[BABEL\] .*\(While processing: "(?!.*@babel[/\\]+(plugin|preset)-)/s;

/**
 * Babel 7 locks a config file or a plugin while it loads one asynchronously. After a failure it keeps the lock, and the
 * next source would wait for ever. The locks are in its own modules, so after such an error this has the next `require`
 * load a fresh copy of those, and says whether it did.
 */
export function forgetLockedBabel(entry: string, version: string, error: unknown): boolean {
  if (!version.startsWith('7.') || !mayLeaveLock(error)) return false;
  const folder = dirname(entry) + sep;
  const { cache } = createRequire(entry);
  for (const file of Object.keys(cache)) if (file.startsWith(folder)) delete cache[file];
  return true;
}

/** A config that cannot be read or parsed does. One that names an option or a package that does not exist does not. */
function mayLeaveLock(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  if (error.constructor.name === 'ConfigError' && codeOf(error) === undefined) return true;
  return 'syscall' in error || FAILED_PLUGIN.test(error.message);
}
