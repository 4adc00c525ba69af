import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { createFarm } from 'transform-farm';
import { DiskStore } from 'transform-farm/cache';
import { checkCount, farm, oracle } from '../harness/builders.mjs';
import { createProject } from '../harness/project.mjs';
import { race, runOnce } from '../harness/race.mjs';

const CACHE = 'node_modules/.cache/transform-farm';
const ENTRIES = 100_000;
const BUILDS = 500;

export default async function* aged({ rounds, files, workers = 2 }) {
  const project = createProject({ files });
  const expected = await oracle(project);
  await runOnce(farm(project, { workers, expected, misses: project.files.length }));
  const copyOfCache = (name) => {
    fs.cpSync(project.at(CACHE), project.at(name), { recursive: true });
    return project.at(name);
  };
  const caches = {
    'a fresh cache': copyOfCache('caches/fresh'),
    [`a cache of ${ENTRIES.toLocaleString('en')} entries`]: await fill(copyOfCache('caches/large')),
    [`after ${BUILDS} one-file builds`]: await buildOften(project, copyOfCache('caches/worn')),
  };

  const contestants = Object.entries(caches).map(([name, dir], index) => {
    const before = () => {
      project.remove(CACHE);
      fs.symlinkSync(dir, project.at(CACHE), 'junction');
    };
    return farm(project, { name, role: index === 0 ? 'reference' : 'ours', workers, expected, misses: 0, before });
  });
  const rows = await race(contestants, { rounds });
  const [fresh, ...others] = rows;
  yield {
    title: `${project.description}, all cached`,
    rows,
    targets: others.map(({ name, figure }) => {
      const value = figure.median / fresh.figure.median;
      return { label: `${name}, against a fresh one`, value, unit: 'x', must: 1.3, atMost: true };
    }),
  };
}

/** Adds entries of 2 KB, about the mean of a build's, flushed as builds of a thousand files would. */
async function fill(dir) {
  const store = new DiskStore({ dir });
  const value = randomBytes(2000);
  for (let { entries } = await store.stats(); entries < ENTRIES; entries++) {
    store.set(randomBytes(32), value);
    if (entries % 2000 === 0) await store.flush();
  }
  checkCount({ name: 'the large cache' }, 'entries', (await store.stats()).entries, ENTRIES);
  return dir;
}

/** Each build is a farm of its own. A transformer that only copies its source saves 500 starts of Babel. */
async function buildOften(project, dir) {
  project.write('copy.cjs', 'exports.transform = ({ source }) => ({ code: source });');
  for (let build = 0; build < BUILDS; build++) {
    const filename = project.files[build % project.files.length];
    const one = createFarm({ root: project.root, transformer: './copy.cjs', runtime: 'inline', cache: { dir } });
    await one.transform({ filename, source: `${project.read(filename)}\n// edit ${build}` }).finally(() => one.end());
  }
  const { entries } = await new DiskStore({ dir }).stats();
  checkCount(
    { name: 'the one-file builds' },
    'results missing',
    Math.max(BUILDS + project.files.length - entries, 0),
    0,
  );
  return dir;
}
