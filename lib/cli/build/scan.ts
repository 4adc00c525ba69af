import fs from 'node:fs';
import path from 'node:path';
import { codeOf, FarmError, InvalidOptionError } from '../../errors.js';
import { type BuildFlags, DEFAULT_EXTENSIONS } from './command.js';
import type { Farms } from './farms.js';
import { identify, statOf } from './identity.js';
import type { Problems } from './problems.js';

/** A file to compile or copy. */
export interface Source {
  file: string;
  /** Its path from the input folder that it was found in. */
  name: string;
  id: string;
  mode: number;
  size: number;
  compile: boolean;
  stats: fs.BigIntStats;
}

export interface Scan {
  sources: Source[];
  /** The inputs and the links inside them. Every source is really at or under one of these. */
  origins: string[];
  /** Whether the output folder was met, and passed over, inside an input folder. */
  holdsOutDir: boolean;
}

/** The absolute paths that the command's arguments stand for. */
export function findInputs(patterns: readonly string[]): string[] {
  return [...new Set(patterns.flatMap(expand).map((match) => path.resolve(match)))];
}

/** Finds the files that @babel/cli would, so it follows links and enters folders whose names start with a dot. */
export function scan(
  inputs: readonly string[],
  flags: BuildFlags,
  farms: Farms,
  problems: Pick<Problems, 'fail' | 'warn' | 'failed'>,
): Scan {
  const found: Scan = { sources: [], origins: [], holdsOutDir: false };
  const extensions = new Set(flags.extensions ?? DEFAULT_EXTENSIONS);
  const outDirId = folderId(flags.outDir);
  const cacheDirId = folderId(farms.cacheDir);
  const seen = new Set<string>();

  const addFile = (file: string, name: string): void => {
    const compile = extensions.has(path.extname(name)) || farms.router.hasRoute(file);
    if (!compile && !flags.copyFiles) return;
    // Inputs may overlap, as `src src/index.js` do.
    const key = `${file}\0${name}`;
    if (seen.has(key)) return;
    seen.add(key);
    const stats = fs.statSync(file, { bigint: true });
    // Reading a pipe or a device might never end.
    if (!stats.isFile()) throw new FarmError('ERR_FARM_NOT_A_FILE', `${file} is not a regular file. Move it away.`);
    const mode = Number(stats.mode) & 0o7777;
    found.sources.push({ file, name, id: identify(file, stats), mode, size: Number(stats.size), compile, stats });
  };

  const addFolder = (folder: string, prefix: string, parents: readonly string[]): void => {
    const id = identify(folder, fs.statSync(folder, { bigint: true }));
    if (parents.length > 0 && (id === outDirId || id === cacheDirId || parents.includes(id))) {
      if (parents.includes(id)) problems.warn('FARM_LINK_LOOP', 'Skipped, since it links to a parent.', folder);
      else if (id === outDirId) found.holdsOutDir = true;
      return;
    }
    const start = path.join(folder, path.sep);
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      // Under --entry the input is often the whole project, and installed packages are not to be built.
      if (flags.entry && (entry.name === 'node_modules' || entry.name === '.git')) continue;
      const file = start + entry.name;
      try {
        const target = entry.isSymbolicLink() ? statOf(file) : entry;
        if (target && target !== entry) found.origins.push(file);
        if (target?.isDirectory()) addFolder(file, prefix + entry.name + path.sep, [...parents, id]);
        else if (flags.includeDotfiles || !entry.name.startsWith('.')) addFile(file, prefix + entry.name);
      } catch (error) {
        problems.fail(file, explain(file, error));
      }
    }
  };

  for (const input of inputs) {
    found.origins.push(input);
    try {
      if (statOf(input)?.isDirectory()) addFolder(input, '', []);
      else addFile(input, path.basename(input));
    } catch (error) {
      problems.fail(input, explain(input, error));
    }
  }
  if (found.sources.length === 0 && !problems.failed) {
    const advice = 'To compile others, list them, as in --extensions .ts,.tsx';
    problems.warn('FARM_NO_FILES', `No input ends in ${[...extensions].join(', ')}. ${advice}`);
  }
  return found;
}

/** Shells on Windows do not expand globs, and scripts quote them to get the same on every system. */
export function matchGlob(pattern: string): string[] {
  const { globSync } = require('glob') as typeof import('glob');
  return pattern === '' ? [] : globSync(pattern, { windowsPathsNoEscape: process.platform === 'win32' }).sort();
}

function expand(pattern: string): string[] {
  const matches = fs.existsSync(pattern) ? [pattern] : matchGlob(pattern);
  if (matches.length > 0) return matches;
  throw new InvalidOptionError('inputs', `The input "${pattern}" does not exist. Paths start from ${process.cwd()}.`);
}

function folderId(folder: string): string | undefined {
  const stats = statOf(folder);
  return stats && identify(folder, stats);
}

/** "No such file" would puzzle someone who can see the file in its folder. */
function explain(file: string, error: unknown): unknown {
  if (codeOf(error) !== 'ENOENT') return error;
  const problem = file.includes('\uFFFD')
    ? 'has a name that is not UTF-8. Rename it.'
    : 'is a link to nothing, or was just deleted. Mend or remove it.';
  return new FarmError('ERR_FARM_NOT_A_FILE', `${file} ${problem}`, { cause: error });
}
