import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { BenchError } from './command.mjs';

const LAUNCH = fileURLToPath(new URL('launch.cjs', import.meta.url));

// With NODE_EXTRA_CA_CERTS set, Node parses certificates at every start: some 50 ms that belong to no contestant.
// CACHE_DIR would move babel-loader's cache out of the scratch project.
const ENV = { ...process.env, NODE_EXTRA_CA_CERTS: undefined, CACHE_DIR: undefined };

/**
 * Runs every contestant once per round, and gives one row for each, in the order given. `figure` takes what is
 * compared from a run: by default the whole process's time.
 */
export async function race(contestants, { rounds = 5, beforeRound, figure = (run) => run.ms } = {}) {
  const runs = contestants.map(() => []);
  for (let round = 0; round < rounds; round++) {
    await beforeRound?.(round);
    for (let turn = 0; turn < contestants.length; turn++) {
      // Each round starts one place further on, so that nobody always goes first.
      const index = (round + turn) % contestants.length;
      showProgress(`round ${round + 1} of ${rounds}: ${contestants[index].name}`);
      runs[index].push(await runOnce(contestants[index]).finally(() => showProgress('')));
    }
  }
  return contestants.map(({ name, role }, index) => ({
    name,
    role,
    rounds,
    figure: summarise(runs[index].map(figure)),
    peakBytes: summarise(runs[index].map((run) => run.peakBytes)),
  }));
}

/**
 * Runs one contestant as a new process, timed from its spawning to its exit; `before` and `check` are outside that
 * time. `report` is what it printed, if that is a JSON object.
 */
export async function runOnce({ name, script, args = [], cwd, env, before, check }) {
  await before?.();
  const start = performance.now();
  const child = spawn(process.execPath, [LAUNCH, script, ...args], {
    cwd,
    env: { ...ENV, ...env },
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
  });
  const stop = () => child.kill();
  process.prependListener('exit', stop);
  const [{ ms, status }, stdout, stderr, peak] = await Promise.all([
    once(child, 'exit').then(([code, signal]) => ({ ms: performance.now() - start, status: signal ?? code })),
    ...child.stdio.slice(1).map(text),
  ]).finally(() => process.off('exit', stop));
  if (status !== 0) throw new BenchError(`"${name}" failed (${status}):\n${stderr || stdout}`);

  const run = { name, ms, peakBytes: Number(peak), report: reportIn(stdout) };
  await check?.(run);
  return run;
}

/** A project's config or plugins may print lines of their own before it. */
function reportIn(stdout) {
  for (const text of [stdout, stdout.trimEnd().split('\n').at(-1)]) {
    try {
      if (text.startsWith('{')) return JSON.parse(text);
    } catch {}
  }
  return undefined;
}

function summarise(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  const median = (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
  return { median, min: sorted[0], max: sorted.at(-1), samples };
}

function showProgress(line) {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${line}`);
}
