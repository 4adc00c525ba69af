import { fileURLToPath } from 'node:url';
import { checkOutput } from '../harness/builders.mjs';
import { createProject } from '../harness/project.mjs';
import { race, runOnce } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

const script = fileURLToPath(new URL('../contestants/metro.cjs', import.meta.url));

export default async function* metro({ rounds, files, workers = 2 }) {
  const project = createProject({ files });
  project.write('entry.js', project.files.map((file) => `require('./${file}');\n`).join(''));
  const entry = (name, role, settings) => ({ name, role, script, args: [JSON.stringify(settings)], cwd: project.root });

  // Its first run is Metro's own transformer without a cache, which makes it the oracle too.
  const free = entry('Metro, transforms that cost nothing', 'reference', { mode: 'free', workers: 1 });
  const expected = (await runOnce(free)).report.checksums;
  const contestants = [
    entry('transform-farm/metro', 'ours', { mode: 'farm', workers }),
    entry(`Metro, maxWorkers: ${workers}`, 'peer', { mode: 'metro', workers }),
    ...(workers > 1 ? [entry('Metro, in one process', 'peer', { mode: 'metro', workers: 1 })] : []),
    free,
  ].map((contestant) => ({ ...contestant, check: (run) => checkOutput(run, run.report.checksums, expected) }));

  const title = `${project.description}, a Metro development bundle with its source map`;
  const emptied = contestants.map((contestant) => ({ ...contestant, before: project.clearCaches }));
  const cold = await race(emptied, { rounds });
  yield { title: `${title}, cold`, rows: cold, targets: [againstBestPeer(cold, { must: 0.95, aim: 1 })] };

  // Metro's two rows share a cache.
  for (const contestant of contestants.slice(0, 2)) await runOnce(contestant);
  const warm = await race(contestants, { rounds });
  const value = warm[0].figure.median / warm.at(-1).figure.median;
  const nearLimit = { label: 'time against transforms that cost nothing', value, unit: 'x', must: 1.1, atMost: true };
  yield { title: `${title}, warm`, rows: warm, targets: [againstBestPeer(warm, { must: 1 }), nearLimit] };
}
