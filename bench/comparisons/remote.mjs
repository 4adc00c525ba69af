import { fileURLToPath } from 'node:url';
import { nginxPath, startNginx } from '../../test/support/nginx.mjs';
import { farm, floor, oracle } from '../harness/builders.mjs';
import { createProject } from '../harness/project.mjs';
import { race, runOnce } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

const script = fileURLToPath(new URL('../contestants/farm-remote.cjs', import.meta.url));

export default async function* remote({ rounds, files, workers = 2 }) {
  if (!nginxPath) return console.log('\nremote: skipped, because nginx is not installed.');
  const first = createProject({ files });
  const second = createProject({ files });
  const expected = await oracle(second);
  const all = second.files.length;
  const build = (project, entry) => farm(project, { workers, expected, before: project.clearCaches, ...entry });
  const through = (endpoint) => ({ script, settings: { workers, endpoint } });

  const nginx = await startNginx();
  try {
    await runOnce(build(first, { ...through(nginx.writeEndpoint), misses: all }));
    const rows = await race(
      [
        build(second, { ...through(nginx.endpoint), name: 'transform-farm, from nginx', misses: 0 }),
        build(second, { name: 'a cold build', role: 'peer', misses: all }),
        floor(second),
      ],
      { rounds },
    );
    yield {
      title: `${second.description} in a second checkout with an empty disk cache; nginx on loopback was filled by the first`,
      rows,
      targets: [againstBestPeer(rows, { must: 5 })],
    };
  } finally {
    await nginx.stop();
  }
}
