import fs from 'node:fs';
import path from 'node:path';
import { farm, oracle } from '../harness/builders.mjs';
import { createProject } from '../harness/project.mjs';
import { race } from '../harness/race.mjs';

const RECORDER = /\/dist\/(workers\/recorder|lib\/inputs|lib\/hash)\/|es-module-lexer/;

// The cost is below the noise between two builds, so it is read from a profile of one.
export default async function* recording({ rounds = 3, files, workers = 2 }) {
  const project = createProject({ files });
  const expected = await oracle(project);
  const folder = project.at('profiles');
  const profiled = farm(project, {
    expected,
    misses: project.files.length,
    settings: { workers, execArgv: ['--cpu-prof', `--cpu-prof-dir=${folder}`], exitTimeout: 60_000 },
    before() {
      project.clearCaches();
      project.remove('profiles');
    },
  });
  const rows = await race([profiled], { rounds, figure: () => recorderShare(folder) });
  yield {
    title: `${project.description}, cold: the recorder's share of the time that workers are busy`,
    rows,
    unit: '%',
    targets: [{ label: "the recorder's share", value: rows[0].figure.median, unit: '%', must: 3, atMost: true }],
  };
}

function recorderShare(folder) {
  let [busy, recorded] = [0, 0];
  // The name has the thread's id, and the main thread's is 0.
  for (const name of fs.readdirSync(folder).filter((file) => /\.0\.\d+\.cpuprofile$/.test(file))) {
    const { nodes, samples, timeDeltas } = JSON.parse(fs.readFileSync(path.join(folder, name), 'utf8'));
    const byId = new Map(nodes.map((node) => [node.id, node]));
    for (const node of nodes) for (const child of node.children ?? []) byId.get(child).parent = node;
    for (const [index, id] of samples.entries()) {
      if (byId.get(id).callFrame.functionName === '(idle)') continue;
      busy += timeDeltas[index];
      if (isRecording(byId.get(id))) recorded += timeDeltas[index];
    }
  }
  return (100 * recorded) / busy;
}

/** Time in Node's own code belongs to its nearest caller. The recorder's one nameless function in scope.js passes a call on. */
function isRecording(leaf) {
  let node = leaf;
  while (node && !/^(file:|\/)/.test(node.callFrame.url)) node = node.parent;
  const { url = '', functionName } = node?.callFrame ?? {};
  return RECORDER.test(url) && !(url.endsWith('/scope.js') && functionName === '');
}
