import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { drawChart } from '../../bench/harness/chart.mjs';
import { judge } from '../../bench/harness/targets.mjs';
import { project, repo } from '../support/project.mjs';

const bench = (p, args) => p.node([path.join(repo, 'bench/run.mjs'), ...args], { env: { TMPDIR: p.at('tmp') } });

// It marks its output, so a peer that ran this checkout's Babel in its place would differ from the farm.
const OWN_BABEL = `const babel = require(${JSON.stringify(path.join(repo, 'node_modules/@babel/core'))});
const mark = (result) => result && { ...result, code: result.code + '/* own */' };
module.exports = {
  ...babel,
  transformSync: (...args) => mark(babel.transformSync(...args)),
  transformAsync: (...args) => babel.transformAsync(...args).then(mark),
  transform: (code, options, done) => babel.transform(code, options, (error, result) => done(error, mark(result))),
};`;

function snapshot(folder) {
  const names = fs.readdirSync(folder, { recursive: true }).sort();
  return ['.', ...names].map((name) => [name, fs.lstatSync(path.join(folder, name)).ctimeMs]);
}

test('a project is measured with its own Babel and config, and is left as it was', async (t) => {
  const p = project(t, {
    'tmp/.keep': '',
    'work/package.json': '{}',
    'work/node_modules/@babel/core/index.js': OWN_BABEL,
    'work/shared.json': '{ "parserOpts": { "plugins": ["jsx"] } }',
    'work/R&D/package.json': '{}',
    'work/R&D/node_modules/.cache/kept': '',
    'work/R&D/babel.config.js': `console.log('config');
module.exports = { ...require('../shared.json'), ignore: ['lib/vendor.js'] };`,
    'work/R&D/lib/a.js': 'export const a = <b />;',
    'work/R&D/lib/deep/b.jsx': 'export const b = 2;',
    'work/R&D/lib/c.js': '',
    'work/R&D/lib/vendor.js': 'not JavaScript at all',
    'work/R&D/lib/other.ts': 'not JavaScript at all',
  });
  const before = snapshot(p.at('work'));
  const flags = ['--src', 'lib', '--extensions', '.js,jsx', '--rounds', '1', '--workers', '1', '--out', 'out'];
  const { status, stdout, stderr } = await bench(p, ['--project', 'work/R&D', ...flags]);
  assert.equal(status, 0, stderr);
  assert.doesNotMatch(stdout, /MISSED|must reach/);
  assert.deepEqual(snapshot(p.at('work')), before);
  if (process.platform !== 'win32') assert.deepEqual(fs.readdirSync(p.at('tmp')), ['.keep']);

  for (const name of ['warm', 'cold', 'edit']) {
    const { node, machine, tables } = JSON.parse(p.read(`out/${name}.json`));
    const [{ title, rows, chart }] = tables;
    assert.deepEqual([node, machine.platform], [process.version, process.platform]);
    assert.match(title, /^R&D, 3 files/);
    assert.ok(rows.some((row) => row.role === 'peer'));
    for (const { rounds, figure } of rows) assert.deepEqual([rounds, figure.samples], [1, [figure.median]]);
    assert.match(p.read(`out/${chart}`), /R&#38;D, 3 files/);
  }
});

test('what cannot be measured is refused with the reason', async (t) => {
  const p = project(t, { 'tmp/.keep': '', 'package.json': '{}', 'lib/a.js': '' }, { link: ['@babel/core'] });
  for (const [args, code, reason] of [
    [['--project', '.'], 1, /Name the sources' folder with --src/],
    [['--project', '.', '--src', '..'], 1, /not one of the project's own folders/],
    [['--project', 'lib'], 1, /has no package.json/],
    [['--project', '.', 'pool'], 2, /"pool" runs only on the corpus/],
    [['--src', 'lib'], 2, /no effect without --project/],
  ]) {
    const { status, stderr } = await bench(p, [...args, '--out', 'out']);
    assert.equal(status, code, stderr);
    assert.match(stderr, reason);
  }
});

test('text in a chart stays text', () => {
  const text = '</text><script>&\0';
  const rows = [{ name: text, role: text, rounds: 1, figure: { median: 0, min: 0, max: 0 } }];
  const svg = drawChart({ name: text, title: text, unit: text, rows });
  assert.doesNotMatch(svg, /<script|&(?!#\d+;)|\0|NaN/);
  assert.match(svg, /&#60;script&#62;&#38;/);
});

test('a target with only an aim is judged by it, and is never missed', () => {
  const verdicts = [{ value: 2 }, { value: 0.5 }, { value: 0.5, atMost: true }].map((of) => judge({ ...of, aim: 1 }));
  assert.deepEqual(verdicts, ['aim met', 'short of aim', 'aim met']);
});
