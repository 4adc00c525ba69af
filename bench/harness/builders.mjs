// The scripts of contestants/ as entries for a race. `expected` holds the checksums that a run must give, and
// `misses` how many files it must really have transformed.
import { fileURLToPath } from 'node:url';
import { BenchError } from './command.mjs';
import { runOnce } from './race.mjs';

export function farm(project, { workers, expected, misses, ...entry }) {
  return builder(project, 'farm.cjs', {
    name: 'transform-farm',
    role: 'ours',
    env: undefined,
    settings: { workers },
    check(run) {
      const { stats } = run.report;
      checkOutput(run, run.report.checksums, expected);
      checkCount(run, 'misses', stats.misses, misses);
      if (misses === 0) checkCount(run, 'workers started', stats.workersStarted, 0);
    },
    ...entry,
  });
}

export function babelLoaderCache(project, { expected, misses, ...entry }) {
  return builder(project, 'babel-loader-cache.cjs', {
    name: "babel-loader's cache",
    role: 'peer',
    check(run) {
      checkOutput(run, run.report.checksums, expected);
      checkCount(run, 'misses', run.report.misses, misses);
    },
    ...entry,
  });
}

export function jestWorker(project, { workers, expected }) {
  return builder(project, 'jest-worker.cjs', {
    name: `jest-worker, ${workers} ${workers === 1 ? 'process' : 'processes'}`,
    role: 'peer',
    settings: { workers },
    check: (run) => checkOutput(run, run.report.checksums, expected),
  });
}

/** Needs no `expected`, being the oracle. `files` replaces the project's list. */
export function serialBabel(project, { files, expected, ...entry } = {}) {
  return builder(project, 'serial-babel.cjs', {
    name: 'serial Babel',
    role: 'peer',
    settings: { files },
    check: expected && ((run) => checkOutput(run, run.report.checksums, expected)),
    ...entry,
  });
}

export function floor(project) {
  return builder(project, 'floor.cjs', { name: 'floor: Node reads the sources', role: 'reference', env: undefined });
}

/** The checksums of plain, uncached Babel's results. */
export async function oracle(project, files) {
  return (await runOnce(serialBabel(project, { files }))).report.checksums;
}

export function checkOutput(run, actual, expected) {
  const wrong = Object.keys({ ...expected, ...actual }).filter((file) => actual[file] !== expected[file]);
  if (wrong.length === 0) return;
  const examples = wrong.slice(0, 5).join('\n  ');
  throw new BenchError(`"${run.name}" differs from plain Babel in ${wrong.length} file(s), such as:\n  ${examples}`);
}

export function checkCount(run, what, actual, expected) {
  if (actual !== expected) throw new BenchError(`"${run.name}" had ${actual} ${what}, where ${expected} were due.`);
}

function builder(project, file, { settings = {}, ...entry }) {
  const script = fileURLToPath(new URL(`../contestants/${file}`, import.meta.url));
  return { script, args: [JSON.stringify(settings)], cwd: project.root, env: project.peersEnv, ...entry };
}
