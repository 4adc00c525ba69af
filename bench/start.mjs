// `npm start`: builds the corpus cold and then warm, each in a new process, and holds both to plain Babel's output.
import { farm, serialBabel } from './harness/builders.mjs';
import { command } from './harness/command.mjs';
import { createProject } from './harness/project.mjs';
import { runOnce } from './harness/race.mjs';
import { formatFigure } from './harness/report.mjs';

await command({ usage: 'npm start --', flags: ['files'] }, async (_names, { files }) => {
  const project = createProject({ files });
  console.log(`Building ${project.description}, with preset-env, preset-typescript and source maps.\n`);

  const babel = await runOnce(serialBabel(project));
  const expected = babel.report.checksums;
  show('plain Babel', babel, '');

  for (const [name, misses] of [
    ['cold', project.files.length],
    ['warm', 0],
  ]) {
    const run = await runOnce(farm(project, { expected, misses }));
    const { stats } = run.report;
    show(name, run, `hits: ${stats.hits}, misses: ${stats.misses}, workers started: ${stats.workersStarted}`);
  }
  console.log("\nBoth builds gave plain Babel's code and map for every file, and the warm one started no worker.");
});

function show(name, run, details) {
  console.log(`  ${name.padEnd(12)}${formatFigure(run.ms, 'ms').padStart(10)}   ${details}`.trimEnd());
}
