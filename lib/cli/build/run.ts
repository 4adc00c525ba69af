import path from 'node:path';
import { DiskStore, defaultCacheDir } from '../../cache/disk-store.js';
import { messageOf } from '../../errors.js';
import { createFarm } from '../../farm/farm.js';
import type { Farm } from '../../farm/types.js';
import { untilInterrupted } from '../interrupt.js';
import { Phases } from '../phases.js';
import { Terminal } from '../terminal.js';
import { type BuildContext, build } from './build.js';
import type { BuildFlags } from './command.js';
import { createOutDir, prepareOutDir } from './out-dir.js';
import { Problems } from './problems.js';
import { printReport } from './report.js';
import { findInputs, scan } from './scan.js';

/** Presets decide by the caller whether to keep ES modules, and configs may ask for its name. */
const CALLER = {
  name: '@babel/cli',
  supportsStaticESM: false,
  supportsDynamicImport: false,
  supportsExportNamespaceFrom: false,
};

/** The `build` command, from its parsed flags to its exit code. */
export async function runBuild(patterns: readonly string[], flags: BuildFlags): Promise<void> {
  const phases: BuildContext['phases'] = new Phases(['start', 'scan', 'transform', 'write', 'flush']);
  const terminal = new Terminal({ silent: Boolean(flags.quiet || flags.json) });
  const problems = new Problems(terminal);
  const cacheDir = path.resolve(flags.cacheDir ?? defaultCacheDir(process.cwd()));
  const inputs = findInputs(patterns);
  const mayCache = !flags.resetCache || (await resetCache(cacheDir, problems));
  const farm = openFarm(flags, flags.cache && mayCache && { dir: cacheDir }, terminal, problems);

  phases.enter('scan');
  createOutDir(flags.outDir);
  const found = scan(inputs, flags, cacheDir, problems);
  prepareOutDir(flags, found);

  const counts = await untilInterrupted(async (signal) => {
    // What was finished is still saved, so the next build carries on from there.
    signal.addEventListener('abort', () => void farm.end({ force: true }));
    try {
      return await build(found.sources, { farm, flags, problems, terminal, phases, signal });
    } finally {
      phases.enter('flush');
      await farm.end();
      terminal.clearProgress();
    }
  });
  printReport({ counts, stats: farm.stats(), phases: phases.read(), problems }, flags, terminal);
  if (problems.failed) process.exitCode = 1;
}

function openFarm(flags: BuildFlags, cache: false | { dir: string }, terminal: Terminal, problems: Problems): Farm {
  const { workers, timeout } = flags;
  const farm = createFarm({ options: { ...flags.babel, caller: CALLER }, workers, timeout, cache });
  farm.on('warning', ({ code, message, filename }) => problems.warn(code, message, filename));
  // What a plugin prints must neither land in the progress bar nor spoil the JSON.
  farm.stdout.on('data', (chunk) => terminal.write(flags.json ? process.stderr : process.stdout, chunk));
  farm.stderr.on('data', (chunk) => terminal.write(process.stderr, chunk));
  return farm;
}

/** False if old entries may be left, which the user has asked not to be served. */
async function resetCache(dir: string, problems: Problems): Promise<boolean> {
  try {
    await new DiskStore({ dir }).clear();
    return true;
  } catch (error) {
    problems.warn('FARM_CACHE', `The cache could not be emptied, so it is not used: ${messageOf(error)}`);
    return false;
  }
}
