import { fileURLToPath } from 'node:url';
import { createFarm } from 'transform-farm';
import { checkOutput } from '../harness/builders.mjs';
import { checksum } from '../harness/checksum.cjs';
import { createProject } from '../harness/project.mjs';
import { race } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

const script = fileURLToPath(new URL('../contestants/store.cjs', import.meta.url));
/** A farm gives its stores Buffers. Metro gives them JSON values, which each store must stringify and parse. */
const FORMS = ['Buffers', 'JSON values'];
const LIBRARIES = [
  { library: 'transform-farm', name: 'DiskStore', role: 'ours' },
  { library: 'metro-cache', name: "metro-cache's FileStore", role: 'peer', must: 2 },
  { library: 'cacache', name: 'cacache, an entry for each', role: 'peer', must: 5 },
];

export default async function* store({ rounds, files, workers = 2 }) {
  const project = createProject({ files });
  const expected = await saveResults(project, workers);

  // Reading checks what the last round wrote.
  for (const [form, action] of FORMS.flatMap((each) => ['write', 'read'].map((verb) => [each, verb]))) {
    const contestants = LIBRARIES.map(({ library, name, role }) => ({
      name,
      role,
      script,
      args: [JSON.stringify({ library, action, form, dir: project.at(`stores/${library}`) })],
      cwd: project.root,
      before: () => action === 'write' && project.remove(`stores/${library}`),
      check: (run) => action === 'read' && checkOutput(run, run.report.checksums, expected),
    }));
    const rows = await race(contestants, { rounds, figure: (run) => run.report.figure });
    const [ours, ...peers] = rows;
    const targets = peers.map((peer, index) => againstBestPeer([ours, peer], { must: LIBRARIES[index + 1].must }));
    yield {
      title: `${action} the results of ${project.description} as ${form}, from opening the store to the end of its flush`,
      rows,
      targets: targets.map((target) => ({ ...target, label: `${action} ${form}: ${target.label}` })),
    };
  }
}

/** Writes results.json, and gives each result's checksum. */
async function saveResults(project, workers) {
  const farm = createFarm({ root: project.root, options: { sourceMaps: true }, cache: false, workers });
  const resultOf = async (filename) => {
    const { code, map } = await farm.transform({ filename });
    return [filename, { code, map }];
  };
  const results = await Promise.all(project.files.map(resultOf)).finally(() => farm.end());
  project.write('results.json', JSON.stringify(Object.fromEntries(results)));
  return Object.fromEntries(results.map(([name, result]) => [name, checksum(result)]));
}
