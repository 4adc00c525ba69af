// `npm run bench`: runs the comparisons in comparisons/. README.md says how they measure and how to add one.
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { command } from './harness/command.mjs';
import { describeMethod, describeResult, describeTargets } from './harness/report.mjs';
import { createOut, save } from './harness/save.mjs';

const FOR_PROJECTS = ['warm', 'cold', 'edit'];
const flags = ['rounds', 'files', 'workers', 'out', 'project', 'src', 'extensions'];
const folder = new URL('comparisons/', import.meta.url);
const known = fs
  .readdirSync(folder)
  .filter((file) => file.endsWith('.mjs'))
  .map((file) => file.slice(0, -'.mjs'.length))
  .sort();

await command({ usage: 'npm run bench --', names: known, flags, check }, bench);

async function bench(names, options) {
  const { project } = options;
  const out = options.out ?? fileURLToPath(new URL(project ? 'results/project' : 'results', import.meta.url));
  createOut(out);
  console.log(describeMethod());
  const results = [];
  for (const name of new Set(names.length > 0 ? names : project ? FOR_PROJECTS : known)) {
    const { default: compare } = await import(new URL(`${name}.mjs`, folder));
    const tables = [];
    for await (const table of compare(options)) {
      tables.push({ unit: 'ms', ...table, targets: project ? ratiosOf(table.targets) : table.targets });
      results.push({ name, ...tables.at(-1) });
      console.log(`\n${describeResult(results.at(-1))}`);
      // At once, so that a later failure loses nothing that was measured.
      save(out, name, tables, options);
    }
  }
  console.log(`\n${describeTargets(results)}\n\nFigures and charts are in ${out}`);
}

function check(names, options) {
  const idle = options.project ? undefined : ['src', 'extensions'].find((flag) => flag in options);
  if (idle) throw new Error(`--${idle} has no effect without --project.`);
  const unfit = options.project && names.find((name) => !FOR_PROJECTS.includes(name));
  if (unfit) throw new Error(`"${unfit}" runs only on the corpus. With --project, use ${FOR_PROJECTS.join(', ')}.`);
}

/** The bounds were set for the corpus, and say nothing about another project. */
function ratiosOf(targets) {
  return targets.filter(({ unit }) => unit === 'x').map(({ label, value, unit }) => ({ label, value, unit }));
}
