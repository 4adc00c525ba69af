import { hash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { crc32 } from 'node:zlib';
import { checkCount } from '../harness/builders.mjs';
import { BenchError } from '../harness/command.mjs';
import { createProject } from '../harness/project.mjs';
import { race } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

const script = fileURLToPath(new URL('../contestants/map.cjs', import.meta.url));
const OURS = 'transform-farm';
const LIBRARIES = [OURS, 'metro-file-map', 'jest-haste-map'];
const COPIES = 12;
const GROWTH = 10;
const figure = (run) => run.report.figure;

export default async function* map({ rounds, files, workers = 2 }) {
  const small = createCopies(files, COPIES);
  const clock = 'from the start of the process until the snapshot is saved';
  for (const [cold, title, bounds] of [
    [true, 'cold map', { must: 1.3, aim: 2 }],
    [false, 'warm start', { must: 1.5, aim: 2.5 }],
  ]) {
    const contestants = LIBRARIES.map((library) => contestant(small, { library, cold, workers }));
    const rows = await race(contestants, { rounds, figure });
    const target = againstBestPeer(rows, bounds);
    yield {
      title: `${title} of ${small.count.toLocaleString('en')} files with hashes and imports, ${clock}`,
      rows,
      targets: [{ ...target, label: `${title}: ${target.label}` }],
    };
  }

  const large = createCopies(files, COPIES * GROWTH);
  // The first round runs in this order, so a warm start always finds the snapshot that a cold one left.
  const contestants = [true, false].flatMap((cold) =>
    [small, large].map((corpus) => ({
      ...contestant(corpus, { library: OURS, cold, workers }),
      name: `${cold ? 'cold' : 'warm'}, ${corpus.count.toLocaleString('en')} files`,
    })),
  );
  const rows = await race(contestants, { rounds: rounds ?? 3, figure });
  yield {
    title: `${GROWTH} times the files, ${clock}`,
    rows,
    targets: [...growth('cold', rows[0], rows[1]), ...growth('warm', rows[2], rows[3])],
  };
}

/** The copies are hard links, which spare the disk. `contents` is what every contestant must report. */
function createCopies(files, copies) {
  const project = createProject({ files });
  let contents = 0;
  for (const first of project.files) {
    const bytes = fs.readFileSync(project.at(first));
    const facts = `${bytes.length} ${hash('sha1', bytes)}`;
    for (let copy = 0; copy < copies; copy++) {
      const name = first.replace('copy-0', `copy-${copy}`);
      contents += crc32(`${name} ${facts}`);
      if (copy === 0) continue;
      fs.mkdirSync(path.dirname(project.at(name)), { recursive: true });
      fs.linkSync(project.at(first), project.at(name));
    }
  }
  // A file as young as the clock's tick is read again at the next start, and that would be no warm start.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2000);
  return { project, copies, contents, count: project.files.length * copies, imports: undefined };
}

function contestant(corpus, { library, cold, workers }) {
  const { project, copies, count, contents } = corpus;
  const cacheDir = project.at(`snapshots/${library}`);
  return {
    name: library,
    role: library === OURS ? 'ours' : 'peer',
    script,
    args: [JSON.stringify({ library, workers, cacheDir })],
    cwd: project.root,
    before() {
      if (cold) project.remove(`snapshots/${library}`);
      fs.mkdirSync(cacheDir, { recursive: true });
    },
    check(run) {
      const { report } = run;
      checkCount(run, 'files', report.files, count);
      checkCount(run, 'for the checksum of names, sizes and hashes', report.contents, contents);
      if (library === OURS) checkCount(run, 'files read', report.read, cold ? count : 0);
      const lists = Object.entries(report.firstCopy);
      const perCopy = lists.reduce((sum, [, list]) => sum + (list ? list.split(',').length : 0), 0);
      checkCount(run, 'imports', report.imports, perCopy * copies);
      corpus.imports ??= report.firstCopy;
      const others = lists.filter(([name, list]) => list !== corpus.imports[name]).map(([name]) => name);
      if (others.length > 0) {
        throw new BenchError(`"${run.name}" found other imports than the first run in:\n  ${others.join('\n  ')}`);
      }
    },
  };
}

function growth(state, one, many) {
  return [
    ['time', many.figure.median / one.figure.median],
    ['peak memory', many.peakBytes.median / one.peakBytes.median],
  ].map(([what, value]) => ({
    label: `${state}, ${GROWTH} times the files: ${what}`,
    value,
    unit: 'x',
    atMost: true,
    must: GROWTH,
  }));
}
