import { fileURLToPath } from 'node:url';
import { askFigures, findDaemons, stopDaemon } from '../../dist/lib/engines/daemon/control.js';
import { checkCount, checkOutput, oracle, serialBabel } from '../harness/builders.mjs';
import { createProject } from '../harness/project.mjs';
import { race, runOnce } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

const contestant = (file) => fileURLToPath(new URL(`../contestants/${file}`, import.meta.url));
/** V8 is still optimising Babel during the second build. */
const WARM_UPS = 2;

export default async function* daemon({ rounds, files, workers = 2 }) {
  const project = createProject({ files });
  const setting = { project, workers, rounds, expected: await oracle(project) };
  try {
    yield await allMisses(setting);
    yield* oneEdit(setting);
    yield await fourAtOnce(setting);
  } finally {
    await stopDaemons(project);
  }
}

async function allMisses(setting) {
  const { project, rounds, expected } = setting;
  const ours = build(setting, { name: 'transform-farm, warmed daemon', before: project.clearCaches });
  for (let count = 0; count < WARM_UPS; count++) await runOnce(ours);
  const rows = await race([ours, serialBabel(project, { expected })], { rounds });
  return {
    title: `${project.description}, all misses; ours also fills an empty cache`,
    rows,
    targets: [againstBestPeer(rows, { must: 1.7, aim: 2 })],
  };
}

/** The cache is full from the last race. */
async function* oneEdit(setting) {
  const { project, rounds } = setting;
  const bySize = project.files.map((name) => [project.read(name).length, name]).sort(([a], [b]) => a - b);
  const [, file] = bySize[Math.floor(bySize.length / 2)];
  const original = project.read(file);
  let edits = 0;
  const scopes = {
    [`${project.description}, all cached but one of median size`]: undefined,
    'that file alone': [file],
  };
  for (const [title, files] of Object.entries(scopes)) {
    const expected = files ? {} : { ...setting.expected };
    // The contestants share a cache, so each run needs an edit of its own.
    async function before() {
      project.write(file, `${original}\nconsole.log('edit ${edits++}');\n`);
      Object.assign(expected, await oracle(project, [file]));
    }
    const entry = (more) => build({ ...setting, expected }, { files, misses: 1, before, ...more });
    const without = entry({ name: 'the same without the daemon', role: 'peer', engine: 'pool' });
    const rows = await race([entry({ name: 'transform-farm, warmed daemon' }), without], { rounds });
    const target = againstBestPeer(rows, { must: 2, aim: 3 });
    yield { title, rows, targets: [{ ...target, label: `one edit, ${files ? 'that file alone' : 'whole build'}` }] };
  }
  project.write(file, original);
}

async function fourAtOnce(setting) {
  const { project, rounds = 3, expected } = setting;
  const four = ({ script, args, check, ...entry }) => ({
    ...entry,
    script: contestant('at-once.cjs'),
    args: ['4', script, ...args],
    async check(run) {
      for (const report of run.report.reports) await check({ ...run, report });
    },
  });
  const uncached = (entry) => four(build(setting, { cache: false, ...entry }));
  const rows = await race(
    [
      uncached({ name: 'four through a daemon that they start', before: () => stopDaemons(project) }),
      uncached({ name: 'four with their own workers', role: 'peer', engine: 'pool' }),
      four(serialBabel(project, { name: 'four of serial Babel', role: 'reference', expected })),
    ],
    { rounds },
  );
  return {
    title: `${project.description}, four builds at once with the cache off; the memory is their launcher's`,
    rows,
    targets: [againstBestPeer(rows, { must: 3, aim: 4 })],
  };
}

/** A farm's build. One through the daemon must have had each miss run there, once, and no other job. */
function build({ project, workers, expected }, { engine = 'daemon', cache, files, misses, before, ...entry }) {
  const due = misses ?? project.files.length;
  let jobsBefore;
  return {
    role: 'ours',
    script: contestant('farm-daemon.cjs'),
    args: [JSON.stringify({ workers, engine, cache, files })],
    cwd: project.root,
    async before() {
      await before?.();
      jobsBefore = await jobsRun(project);
    },
    async check(run) {
      const { checksums, stats } = run.report;
      checkOutput(run, checksums, expected);
      checkCount(run, 'misses', stats.misses, due);
      checkCount(run, 'jobs run by the daemon', (await jobsRun(project)) - jobsBefore, engine === 'daemon' ? due : 0);
      if (engine === 'daemon') checkCount(run, 'workers of its own', stats.workersStarted, 0);
    },
    ...entry,
  };
}

async function jobsRun(project) {
  const [found] = await findDaemons((root) => root === project.root);
  return found ? (await askFigures(found)).jobsRun : 0;
}

async function stopDaemons(project) {
  await Promise.all((await findDaemons((root) => root === project.root)).map(stopDaemon));
}
