import fs from 'node:fs';
import path from 'node:path';
import { drawChart } from './chart.mjs';
import { BenchError } from './command.mjs';
import { machine } from './report.mjs';
import { judge } from './targets.mjs';

/** Raised when a field of the JSON is removed or changes its meaning. */
const JSON_VERSION = 1;

/** Called before anything is measured, so that a wrong folder does not cost a whole run. */
export function createOut(out) {
  try {
    fs.mkdirSync(out, { recursive: true });
    fs.accessSync(out, fs.constants.W_OK);
  } catch (error) {
    throw new BenchError(`Results cannot be written to ${out} (${error.code}). Name another folder with --out.`);
  }
}

/** Writes a comparison's tables so far as <name>.json, and their charts as <name>.svg, <name>-2.svg and so on. */
export function save(out, name, tables, { out: _out, ...options }) {
  const saved = tables.map((table, index) => {
    const chart = index === 0 ? `${name}.svg` : `${name}-${index + 1}.svg`;
    fs.writeFileSync(path.join(out, chart), drawChart({ name, ...table }));
    return { ...table, chart, targets: table.targets.map((target) => ({ ...target, verdict: judge(target) })) };
  });
  const run = { date: new Date().toISOString(), node: process.version, machine: machine(), options };
  const json = JSON.stringify({ version: JSON_VERSION, name, ...run, tables: saved }, null, 2);
  fs.writeFileSync(path.join(out, `${name}.json`), `${json}\n`);
}
