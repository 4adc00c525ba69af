// `npm run bench`: runs the comparisons in comparisons/. README.md says how they measure and how to add one.
import fs from 'node:fs';
import { command } from './harness/command.mjs';
import { describeMethod, describeResult, describeTargets } from './harness/report.mjs';

const folder = new URL('comparisons/', import.meta.url);
const known = fs
  .readdirSync(folder)
  .filter((file) => file.endsWith('.mjs'))
  .map((file) => file.slice(0, -'.mjs'.length))
  .sort();

await command({ usage: 'npm run bench --', names: known, flags: ['rounds', 'files', 'workers'] }, bench);

async function bench(names, options) {
  console.log(describeMethod());
  const results = [];
  for (const name of names.length > 0 ? names : known) {
    const { default: compare } = await import(new URL(`${name}.mjs`, folder));
    for await (const result of compare(options)) {
      results.push({ name, ...result });
      console.log(`\n${describeResult(results.at(-1))}`);
    }
  }
  console.log(`\n${describeTargets(results)}`);
}
