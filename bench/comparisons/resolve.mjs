import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { createFileMap } from 'transform-farm/graph';
import { BenchError } from '../harness/command.mjs';
import { createProject } from '../harness/project.mjs';
import { race } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

const script = fileURLToPath(new URL('../contestants/resolve.cjs', import.meta.url));
const PEERS = { 'enhanced-resolve': { must: 5 }, 'metro-resolver': { must: 2 }, 'oxc-resolver': { aim: 1 } };

export default async function* resolve({ rounds, files }) {
  // A slice thins the importers only, since what they import must be there.
  const project = createProject();
  const imports = await listImports(project, files);
  project.write('imports.json', JSON.stringify(imports));
  const expected = imports.map(([specifier, file]) => fileOf(specifier, file));

  const contestant = (name, role, library, countsSetUp = false) => ({
    name,
    role,
    script,
    args: [JSON.stringify({ library, countsSetUp })],
    cwd: project.root,
    check({ report }) {
      const wrong = expected.findIndex((file, index) => report.answers[index] !== file);
      if (wrong === -1) return;
      throw new BenchError(`"${name}" resolved ${imports[wrong].join(' from ')} to ${report.answers[wrong]}.`);
    },
  });
  const contestants = [
    contestant('transform-farm', 'ours', 'transform-farm'),
    ...Object.keys(PEERS).map((name) => contestant(name, 'peer', name)),
    contestant('transform-farm, with loading and crawling', 'reference', 'transform-farm', true),
    contestant('oxc-resolver, with loading', 'reference', 'oxc-resolver', true),
  ];
  const rows = await race(contestants, { rounds, figure: (run) => run.report.figure });
  yield {
    title: `${imports.length.toLocaleString('en')} imports through a new resolver, timed in the process; ours and Metro's have their file maps ready, the others read the disk`,
    rows,
    targets: rows
      .filter((row) => row.role === 'peer')
      .map((peer) => againstBestPeer([rows[0], peer], PEERS[peer.name])),
  };
}

async function listImports({ root, files, at }, limit = files.length) {
  const map = await createFileMap({ root, roots: ['src'], cacheDir: false, computeDependencies: true });
  await map.end();
  const step = Math.ceil(files.length / limit);
  const importers = files.filter((_, index) => index % step === 0).map(at);
  const imports = importers.flatMap((file) => map.getDependencies(file).map((specifier) => [specifier, file]));
  // A few name a package or a build product that the corpus leaves out.
  return imports.filter(([specifier, file]) => fileOf(specifier, file) !== undefined);
}

/** The answer, found without any of the contestants. */
function fileOf(specifier, importer) {
  const stem = path.join(path.dirname(importer), specifier);
  return ['', '.js', '.ts', `${path.sep}index.ts`]
    .map((suffix) => stem + suffix)
    .find((file) => fs.existsSync(file) && fs.statSync(file).isFile());
}
