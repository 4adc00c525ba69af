import path from 'node:path';
import { crc32 } from 'node:zlib';
import { checkCount, checkOutput, floor } from '../harness/builders.mjs';
import { createProject, listFiles, repo } from '../harness/project.mjs';
import { race, runOnce } from '../harness/race.mjs';

const COPIES = 10;
const OURS = path.join(repo, 'dist/lib/cli/bin.js');
const BABEL_CLI = path.join(repo, 'node_modules/@babel/cli/bin/babel.js');
const BUILD = ['src', '--out-dir', 'out', '--extensions', '.js,.ts', '--source-maps'];

export default async function* scale({ rounds = 3, files, workers = 2 }) {
  const small = createProject({ files });
  const large = createProject({ files, copies: COPIES });
  await runOnce({ name: '@babel/cli', script: BABEL_CLI, args: BUILD, cwd: small.root });
  const oneCopy = readOutput(small);

  // The first round runs in this order, so a warm build always finds the cache that a cold one left.
  const rows = await race(
    [
      build(small, { copies: 1, cold: true, workers, oneCopy }),
      build(large, { copies: COPIES, cold: true, workers, oneCopy }),
      build(small, { copies: 1, cold: false, workers, oneCopy }),
      build(large, { copies: COPIES, cold: false, workers, oneCopy }),
      floor(large),
    ],
    { rounds },
  );
  yield {
    title: `\`transform-farm build\` into an empty folder, ${small.description} against ${large.description}`,
    rows,
    targets: [...growth('cold', rows[0], rows[1]), ...growth('warm', rows[2], rows[3])],
  };
}

function build(project, { copies, cold, workers, oneCopy }) {
  const expected = {};
  for (let copy = 0; copy < copies; copy++) {
    for (const [file, sum] of Object.entries(oneCopy)) expected[file.replace('copy-0', `copy-${copy}`)] = sum;
  }
  return {
    name: `${cold ? 'cold' : 'warm'}, ${copies} ${copies === 1 ? 'copy' : 'copies'}`,
    role: 'ours',
    script: OURS,
    args: ['build', ...BUILD, '--workers', String(workers), '--json'],
    cwd: project.root,
    before() {
      project.remove('out');
      if (cold) project.clearCaches();
    },
    check(run) {
      checkOutput(run, readOutput(project), expected);
      checkCount(run, 'misses', run.report.misses, cold ? project.files.length : 0);
    },
  };
}

/** A checksum for each written file. A map names its source, so each copy's own folder is read as the first's. */
function readOutput(project) {
  const entries = listFiles(project.at('out')).map((file) => {
    const [copy] = file.split('/');
    return [file, crc32(project.read(`out/${file}`).replaceAll(`/${copy}/`, '/copy-0/'))];
  });
  return Object.fromEntries(entries);
}

function growth(state, one, many) {
  const label = `${state}, ${COPIES} copies`;
  const ratio = many.figure.median / one.figure.median;
  return [
    { label: `${label}: parent's highest peak`, value: many.peakBytes.max, unit: 'bytes', atMost: true, must: 300e6 },
    { label: `${label}: time against one copy`, value: ratio, unit: 'x', atMost: true, must: COPIES },
  ];
}
