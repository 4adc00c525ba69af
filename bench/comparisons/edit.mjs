import { babelLoaderCache, farm, floor, oracle, serialBabel } from '../harness/builders.mjs';
import { chooseProject } from '../harness/own-project.mjs';
import { race, runOnce } from '../harness/race.mjs';
import { againstBestPeer } from '../harness/targets.mjs';

export default async function* edit({ rounds, workers = 2, ...options }) {
  const project = await chooseProject(options);
  const unedited = await oracle(project);
  for (const cache of [farm, babelLoaderCache]) {
    await runOnce(cache(project, { expected: unedited, misses: project.files.length }));
  }

  const file = ofMedianSize(project);
  const original = project.read(file);
  const expected = { ...unedited };
  let edited;
  const applyEdit = () => project.write(file, edited);
  const undoEdit = () => project.write(file, original);
  // Each round needs an edit that no cache has seen.
  async function beforeRound(round) {
    edited = `${original}\nconsole.log('edit ${round}');\n`;
    applyEdit();
    Object.assign(expected, await oracle(project, [file]));
  }

  const rows = await race(
    [
      farm(project, { workers, expected, misses: 1, before: applyEdit }),
      babelLoaderCache(project, { expected, misses: 1, before: applyEdit }),
      farm(project, {
        name: 'transform-farm, nothing edited',
        role: 'reference',
        workers,
        expected: unedited,
        misses: 0,
        before: undoEdit,
      }),
      serialBabel(project, {
        name: 'plain Babel, that file only',
        role: 'reference',
        files: [file],
        before: applyEdit,
      }),
      floor(project),
    ],
    { rounds, beforeRound },
  );
  const [ours, , warm, oneFile] = rows.map((row) => row.figure.median);
  yield {
    title: `${project.description}, all cached but one of median size`,
    rows,
    targets: [
      { label: "within that file's transform plus warm", value: ours, unit: 'ms', atMost: true, must: oneFile + warm },
      againstBestPeer(rows, {}),
    ],
  };
}

function ofMedianSize(project) {
  const sized = project.files.map((file) => ({ file, size: project.read(file).length }));
  return sized.sort((a, b) => a.size - b.size)[Math.floor(sized.length / 2)].file;
}
