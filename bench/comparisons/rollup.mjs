import { fileURLToPath } from 'node:url';
import { checkCount, checkOutput } from '../harness/builders.mjs';
import { createProject } from '../harness/project.mjs';
import { race, runOnce } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

const script = fileURLToPath(new URL('../contestants/rollup.cjs', import.meta.url));

export default async function* rollup({ rounds, files, workers = 2 }) {
  const project = createProject({ files });
  const entry = (name, role, settings) => ({ name, role, script, args: [JSON.stringify(settings)], cwd: project.root });
  const expected = (await runOnce(entry('recording', 'reference', { plugin: 'record' }))).report.checksums;

  const contestant = (name, role, settings, checkMisses) => ({
    ...entry(name, role, settings),
    check(run) {
      checkOutput(run, run.report.checksums, expected);
      checkMisses?.(run);
    },
  });
  const ours = (cacheDir, checkMisses) =>
    contestant('transform-farm/rollup', 'ours', { plugin: 'farm', workers, cacheDir }, checkMisses);
  const peer = (name, options) => contestant(`plugin-babel${name}`, 'peer', { plugin: 'babel', options });
  // The helpers module is one more job, if a file needs it.
  const total = project.files.length;
  const missesAll = (run) => checkCount(run, 'misses', Math.min(run.report.misses, total), total);

  await runOnce(ours('warm-cache', missesAll));
  // Neither Rollup nor its plugin keeps anything between processes, so their rows serve both tables.
  const [cold, warm, ...others] = await race(
    [
      { ...ours('cold-cache', missesAll), before: () => project.remove('cold-cache') },
      ours('warm-cache', (run) => checkCount(run, 'misses', run.report.misses, 0)),
      peer(''),
      peer(', skipPreflightCheck', { skipPreflightCheck: true }),
      peer(`, skipPreflightCheck, parallel: ${workers}`, { skipPreflightCheck: true, parallel: workers }),
      contestant('limit: Rollup with results from one JSON file', 'reference', { plugin: 'replay' }),
    ],
    { rounds },
  );

  const title = `Rollup, ${project.description} into one bundle with a source map`;
  const [coldRows, warmRows] = [cold, warm].map((row) => [row, ...others]);
  const overLimit = warm.figure.median / others.at(-1).figure.median;
  yield { title: `${title}, cold`, rows: coldRows, targets: [againstBestPeer(coldRows, { must: 0.95 })] };
  yield {
    title: `${title}, warm`,
    rows: warmRows,
    targets: [
      againstBestPeer(warmRows, { must: 1 }),
      { label: 'time against free transforms', value: overLimit, unit: 'x', must: 1.1, atMost: true },
    ],
  };
}
