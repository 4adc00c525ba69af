import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { farmProject } from '../support/farm.mjs';

/** It remembers one file, and reads a module, a listing, a variable and a file of the job's own. */
const TRANSFORMER = `const fs = require('node:fs');
const at = (name) => require('node:path').join(__dirname, name);
const attempt = (work) => { try { return work(); } catch { return null; } };
let memory;
exports.transform = ({ source }) => ({ code: JSON.stringify([
  source,
  attempt(() => require('./lib/value')),
  (memory ??= [attempt(() => fs.readFileSync(at('data/x'), 'utf8'))]),
  source === '1' ? process.env.FARM_TEST_MODE : attempt(() => fs.readdirSync(at('data'))),
]) });`;
const PLUGIN = `module.exports = (_, { mark }) => ({ visitor: { Program(path) {
  path.addComment('leading', [mark, require('./mark.json'), process.env.FARM_TEST_MODE].join());
} } });`;
const babelrc = (mark) => JSON.stringify({ plugins: [['module:mark', { mark }]] });

const SUBJECTS = {
  'a custom transformer': {
    transformer: './transformer.cjs',
    files: { 'transformer.cjs': TRANSFORMER, 'lib/value.json': '0', 'data/x': '0' },
    editable: ['src/a.js', 'data/x', 'data/y', 'lib/value.json', 'lib/value/index.json'],
    content: (_, number) => `${number}`,
    plain: `require('./transformer.cjs').transform({ source: require('fs').readFileSync(file, 'utf8') })`,
    runs: 4,
    steps: 8,
  },
  Babel: {
    transformer: 'babel',
    files: { 'node_modules/mark/index.js': PLUGIN, 'node_modules/mark/mark.json': '0', '.babelrc': babelrc(0) },
    editable: ['.babelrc', 'src/.babelrc', 'node_modules/mark/mark.json'],
    content: (file, number) => (file.endsWith('.babelrc') ? babelrc(number) : `${number}`),
    plain: `require('@babel/core').transformFileSync(file)`,
    runs: 1,
    steps: 5,
  },
};
const SOURCES = ['src/a.js', 'src/b.js'];

function stepsOf({ editable, steps }) {
  const file = fc.constantFrom(...editable);
  const movable = fc.constantFrom(...editable.filter((name) => !/^(src\/a|node_modules)/.test(name)));
  const step = fc.oneof(
    { weight: 3, arbitrary: fc.tuple(fc.constant('edit'), file, fc.nat(2)) },
    fc.tuple(fc.constant('rename'), movable, movable),
    fc.tuple(fc.constant('remove'), movable),
    fc.tuple(fc.constant('env'), fc.constantFrom('dev', 'prod', undefined)),
    fc.tuple(fc.constant('damage'), fc.nat(), fc.nat()),
  );
  return fc.array(fc.record({ step, restart: fc.boolean() }), { minLength: steps, maxLength: steps });
}

function setMode(value) {
  if (value === undefined) delete process.env.FARM_TEST_MODE;
  else process.env.FARM_TEST_MODE = value;
}

function actionsOn(p, subject) {
  return {
    edit(file, number) {
      p.write({ [file]: subject.content(file, number) });
      fs.utimesSync(p.at(file), 5, 5);
    },
    rename(from, to) {
      if (from === to || !p.exists(from)) return;
      p.write({ [to]: '' });
      fs.renameSync(p.at(from), p.at(to));
    },
    remove: p.remove,
    env: setMode,
    damage(which, where) {
      const entries = p.exists('cache') ? fs.readdirSync(p.at('cache'), { recursive: true, withFileTypes: true }) : [];
      const files = entries.filter((entry) => entry.isFile()).map((entry) => `${entry.parentPath}/${entry.name}`);
      if (files.length === 0) return;
      const bytes = fs.readFileSync(files[which % files.length]);
      bytes[where % bytes.length] ^= 1;
      fs.writeFileSync(files[which % files.length], bytes);
    },
  };
}

for (const [name, subject] of Object.entries(SUBJECTS)) {
  test(`after any edits, renames, variables, damage and restarts, ${name} gives its uncached output`, async (t) => {
    t.after(() => setMode(undefined));
    const oracle = `console.log(JSON.stringify(${JSON.stringify(SOURCES)}.map((file) => ${subject.plain}.code)))`;
    const property = fc.asyncProperty(stepsOf(subject), async (steps) => {
      const p = farmProject(t, { 'src/a.js': '0', 'src/b.js': '1', ...subject.files }, { link: ['@babel/core'] });
      const actions = actionsOn(p, subject);
      const start = () => p.farm({ transformer: subject.transformer, cache: { dir: 'cache' } });
      let farm = start();
      const build = (sources) => Promise.all(sources.map((filename) => farm.transform({ filename })));
      setMode(undefined);
      await build(SOURCES);
      for (const { step, restart } of steps) {
        if (restart) await farm.end();
        actions[step[0]](...step.slice(1));
        if (restart) farm = start();
        else farm.invalidate();
        const [results, plain] = await Promise.all([build(SOURCES), p.node(['-e', oracle])]);
        assert.deepEqual(
          results.map(({ code }) => code),
          JSON.parse(plain.stdout),
        );
      }
      await farm.end();
      // The first build mends what was damaged under a live farm. The second, in another order, must be all hits.
      for (const sources of [SOURCES, SOURCES.toReversed()]) {
        farm = start();
        const results = await build(sources);
        await farm.end();
        if (sources !== SOURCES) assert.ok(results.every(({ cached }) => cached));
      }
    });
    await fc.assert(property, { seed: 7, numRuns: subject.runs, endOnFailure: true });
  });
}
