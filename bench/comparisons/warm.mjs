import { babelLoaderCache, farm, floor, oracle } from '../harness/builders.mjs';
import { chooseProject } from '../harness/own-project.mjs';
import { race, runOnce } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

export default async function* warm({ rounds, workers = 2, ...options }) {
  const project = await chooseProject(options);
  const expected = await oracle(project);
  const caches = (misses) => [
    farm(project, { workers, expected, misses }),
    babelLoaderCache(project, { expected, misses }),
  ];
  for (const empty of caches(project.files.length)) await runOnce(empty);

  const rows = await race([...caches(0), floor(project)], { rounds });
  yield {
    title: `${project.description}, all cached, every result's code and map read`,
    rows,
    targets: [againstBestPeer(rows, { must: 4, aim: 6 })],
  };
}
