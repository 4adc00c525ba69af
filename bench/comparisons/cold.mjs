import { farm, floor, jestWorker, oracle, serialBabel } from '../harness/builders.mjs';
import { chooseProject } from '../harness/own-project.mjs';
import { race } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

export default async function* cold({ rounds, workers = 2, ...options }) {
  const project = await chooseProject(options);
  const expected = await oracle(project);
  const rows = await race(
    [
      farm(project, { workers, expected, misses: project.files.length, before: project.clearCaches }),
      serialBabel(project, { expected }),
      jestWorker(project, { workers, expected }),
      floor(project),
    ],
    { rounds },
  );
  yield {
    title: `${project.description}; ours also fills an empty cache, the peers have none`,
    rows,
    targets: [againstBestPeer(rows, { must: 1.1, aim: 1.3 })],
  };
}
