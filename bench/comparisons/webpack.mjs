import fs from 'node:fs';
import { createRequire } from 'node:module';
import { checkCount, checkOutput } from '../harness/builders.mjs';
import { createProject, repo } from '../harness/project.mjs';
import { race, runOnce } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

const { resolve } = createRequire(import.meta.url);
const BABEL_LOADER = resolve('babel-loader');
const FREE_LOADER = resolve('../contestants/webpack-free-loader.cjs');

export default async function* webpack({ rounds, files, workers = 2 }) {
  const project = createProject({ files });

  fs.symlinkSync(repo, project.at('node_modules/transform-farm'), 'junction');
  const build = (name, role, settings, more) => ({
    name,
    role,
    script: resolve('../contestants/webpack.cjs'),
    args: [JSON.stringify(settings)],
    cwd: project.root,
    check: (run) => checkOutput(run, run.report.checksums, expected),
    ...more,
  });
  const recorder = { use: [{ loader: FREE_LOADER, options: { record: true } }, BABEL_LOADER] };
  const expected = (await runOnce(build('the oracle', 'reference', recorder, { check: undefined }))).report.checksums;

  const farm = { use: [{ loader: 'transform-farm/webpack', options: { farm: { workers } } }] };
  const plain = { use: [BABEL_LOADER] };
  const cached = { use: [{ loader: BABEL_LOADER, options: { cacheDirectory: true } }] };
  const uncompressed = {
    use: [{ loader: BABEL_LOADER, options: { cacheDirectory: 'node_modules/.cache/plain', cacheCompression: false } }],
  };
  const pooled = { use: [{ loader: resolve('thread-loader'), options: { workers } }, BABEL_LOADER] };
  const threads = { threads: true };
  const free = build('limit: transforms that cost nothing', 'reference', { use: [FREE_LOADER] });

  const empty = { before: project.clearCaches };
  const cold = await race(
    [
      build('transform-farm', 'ours', farm, empty),
      build('babel-loader', 'peer', plain),
      build('babel-loader, filling its cache', 'peer', cached, empty),
      build(`babel-loader, thread-loader with ${workers} workers`, 'peer', pooled),
      build("babel-loader, webpack's loader threads", 'peer', { ...plain, ...threads }),
      free,
    ],
    { rounds },
  );
  yield {
    title: `${project.description}, cold, a whole development build with source maps`,
    rows: cold,
    targets: [againstBestPeer(cold, { must: 0.95, aim: 1.1 })],
  };

  const onlyHits = {
    check(run) {
      checkOutput(run, run.report.checksums, expected);
      checkCount(run, 'workers started', run.report.workers, 0);
    },
  };
  const warmRace = async (contestants) => {
    project.clearCaches();
    for (const contestant of contestants) await runOnce({ ...contestant, check: undefined });
    return race(contestants, { rounds });
  };
  const warm = await warmRace([
    build('transform-farm', 'ours', farm, onlyHits),
    build('babel-loader, its cache', 'peer', cached),
    build('babel-loader, its cache uncompressed', 'peer', uncompressed),
    build("babel-loader, its cache, webpack's loader threads", 'peer', { ...cached, ...threads }),
    free,
  ]);
  const overLimit = warm[0].figure.median / warm.at(-1).figure.median;
  yield {
    title: `${project.description}, every transform cached`,
    rows: warm,
    targets: [
      againstBestPeer(warm, { must: 1, aim: 1.3 }),
      { label: 'time against the limit', value: overLimit, unit: 'x', must: 1.1, atMost: true },
    ],
  };

  const stored = await warmRace([
    build('transform-farm, checking every module', 'ours', { ...farm, cache: 'farm' }, onlyHits),
    build('babel-loader, blind to plugins and variables', 'peer', { ...plain, cache: 'plain' }),
  ]);
  yield {
    title: `${project.description}, with webpack's filesystem cache full too`,
    rows: stored,
    targets: [againstBestPeer(stored, {})],
  };
}
