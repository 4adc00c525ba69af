import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { buildGraph, createFileMap, createResolver, UnresolvedImportError } from 'transform-farm/graph';
import { farmProject, transformer } from '../support/farm.mjs';

const COPY = transformer("if (source.includes('FAIL')) throw new Error('refused'); return { code: source };");

async function setUp(t, files, { farm: farmOptions, map: mapOptions, link } = {}) {
  const app = farmProject(t, { 'transformer.cjs': COPY, ...files }, { link });
  const farm = app.farm(farmOptions);
  const map = await createFileMap({
    root: app.root,
    cacheDir: false,
    followLinks: false,
    ...mapOptions,
  });
  app.defer(() => map.end());
  const open = async (options) => {
    const graph = await buildGraph({ entries: ['a.js'], farm, resolve: createResolver(map), ...options });
    app.defer(() => graph.end());
    return graph;
  };
  const names = (paths) => [...paths].map((file) => path.relative(app.root, file).replaceAll(path.sep, '/'));
  return { ...app, farm, map, open, names };
}

test('a graph holds what the entries lead to, through cycles, and says what depends on a file', async (t) => {
  const { open, names, farm } = await setUp(t, {
    'a.js': "import './b'; import 'node:fs'; import './data.json'; import './icon.png'; import './style.css';",
    'b.js': "require('./a'); require('pkg'); try { require('absent') } catch {}",
    'b.ios.js': '',
    'unused.js': 'FAIL',
    'node_modules/pkg/index.js': '',
    ...{ 'data.json': '{}', 'icon.png': '', 'icon@2x.png': '', 'style.css': "@import 'x';" },
  });
  const graph = await open();
  const leaves = ['data.json', 'icon.png', 'icon@2x.png', 'style.css'];
  assert.deepEqual(names(graph.modules.keys()), ['a.js', 'b.js', ...leaves, 'node_modules/pkg/index.js']);
  assert.equal(farm.stats().total, 3);
  assert.deepEqual(names(graph.getDependents('a.js')), ['b.js']);
  assert.deepEqual(names(graph.getAffected(['icon@2x.png', 'unused.js'])), ['a.js', 'b.js', 'icon@2x.png']);
  assert.deepEqual(names(graph.getChain('node_modules/pkg/index.js')), ['a.js', 'b.js', 'node_modules/pkg/index.js']);
  assert.deepEqual(names((await open({ platform: 'ios' })).modules.keys()), ['a.js', 'b.ios.js', ...leaves]);
});

test("imports are those of Babel's output, and an import() that became a require still starts a chunk", async (t) => {
  for (const targets of [{ ie: 11 }, { node: 20 }]) {
    const files = {
      'babel.config.json': JSON.stringify({ targets, presets: ['@babel/preset-env', '@babel/preset-typescript'] }),
      'a.ts':
        "import { T } from './absent'; import { b } from './b'; export const page: T = () => b(import('./page'));",
      ...{ 'b.ts': '', 'page.ts': "import './b';" },
    };
    const link = ['@babel/core', '@babel/preset-env', '@babel/preset-typescript'];
    const { open, names, at } = await setUp(t, files, { farm: { transformer: 'babel' }, link });
    const graph = await open({ entries: ['a.ts'] });
    assert.doesNotMatch(graph.modules.get(at('a.ts')).result.code, /import\(/);
    assert.deepEqual(
      graph.chunks.map((chunk) => names(chunk.modules)),
      [['a.ts', 'b.ts'], ['page.ts']],
    );
  }
});

test('a chunk leaves out only what every way to it has loaded, and has the same id in any checkout', async (t) => {
  const files = {
    'a.js': "import './base'; import('./left'); import('./right');",
    'left.js': "import './base'; import './shared'; import('./deep');",
    'right.js': "import('./deep');",
    'deep.js': "import './base'; import './shared'; import('./left');",
    ...{ 'base.js': '', 'shared.js': '' },
  };
  const { open, names } = await setUp(t, files);
  const { chunks } = await open();
  const [a, left, right, deep] = chunks.map(({ id }) => id);
  assert.deepEqual(
    chunks.map(({ modules, parents, children, isEntry }) => [names(modules), parents, children, isEntry]),
    [
      [['a.js', 'base.js'], [], [left, right], true],
      [['left.js', 'shared.js'], [a, deep], [deep], false],
      [['right.js'], [a], [deep], false],
      [['deep.js', 'shared.js'], [left, right], [left], false],
    ],
  );
  const other = await setUp(t, files);
  assert.equal((await other.open({ entries: ['deep.js'] })).chunks[0].id, deep);
});

test('what is wrong rejects with its evidence: a chain, the entry, the option or the error itself', async (t) => {
  const { open, names, map } = await setUp(t, { 'a.js': "import './b';", 'b.js': "import './gone';", 'c.js': 'FAIL' });
  const error = await open().catch((thrown) => thrown);
  assert.ok(error instanceof UnresolvedImportError);
  assert.deepEqual([names(error.chain), error.cause.code], [['a.js', 'b.js'], 'ERR_FARM_PATH_NOT_FOUND']);
  assert.match(error.message, /a\.js\n {2}-> b\.js\n {2}-> "\.\/gone"/);
  await assert.rejects(open({ entries: ['c.js'] }), { message: 'refused' });
  await assert.rejects(open({ entries: ['d.js'] }), { code: 'ERR_FARM_ENTRY_NOT_FOUND' });
  await assert.rejects(open({ entries: [] }), { option: 'entries' });
  const resolve = () => ({ type: 'empty' });
  await assert.rejects(open({ resolve }), { option: 'map' });
  assert.equal((await open({ resolve, map })).modules.size, 1);
});

test('a watched graph transforms only what was edited, and outlives errors', { timeout: 120_000 }, async (t) => {
  const files = {
    'a.js': "import './b'; import './c';",
    'b/index.js': "import '../d';",
    'c.js': '',
    'd.js': "import './b/index';",
  };
  const { open, names, write, farm } = await setUp(t, files, { map: { watch: true } });
  const graph = await open();
  const transformed = new Set();
  farm.on('progress', ({ filename }) => transformed.add(filename));
  const after = (edits, isDone) =>
    new Promise((resolve) => {
      graph.on('change', (change) => isDone(change) && resolve(change));
      write(edits);
    });
  const { added, changed, deleted } = await after({ 'b.js': '' }, (change) => change.added.length > 0);
  assert.deepEqual([added, changed, deleted, transformed].map(names), [
    ['b.js'],
    ['a.js'],
    ['b/index.js', 'd.js'],
    ['b.js'],
  ]);
  const { errors } = await after({ 'c.js': 'FAIL' }, (change) => change.errors.length > 0);
  assert.equal(errors[0].error.message, 'refused');
  await after({ 'c.js': "import './d';" }, (change) => change.added.length === 2 && change.errors.length === 0);
});

for (const [where, extensions] of [
  ['in', undefined],
  ['outside', ['js']],
]) {
  test(`a change to what a transform read reaches the graph, when that is ${where} the map`, async (t) => {
    const files = {
      'transformer.cjs': transformer(
        "return { code: source.replace('X', fs.existsSync(at('.rc')) ? fs.readFileSync(at('.rc'), 'utf8') : 'b') };",
      ),
      ...{ 'a.js': "import './X';", 'b.js': '', 'c.js': '', 'd.js': '' },
    };
    const { open, names, write, remove } = await setUp(t, files, { map: { extensions } });
    const graph = await open();
    for (const name of ['c', 'd', 'b']) {
      if (name === 'b') remove('.rc');
      else write({ '.rc': name });
      await graph.update();
      assert.deepEqual(names(graph.modules.keys()), ['a.js', `${name}.js`]);
      assert.ok(names(graph.getAffected(['.rc'])).includes('a.js'));
    }
  });
}

test('an upgrade of an installed plugin reaches the graph', async (t) => {
  const plugin = (name) => `module.exports = "import './${name}';";`;
  const { open, names, write } = await setUp(t, {
    'transformer.cjs': transformer("return { code: source && require('plugin') };"),
    ...{ 'a.js': 'a', 'b.js': '', 'c.js': '', 'node_modules/plugin/index.js': plugin('b') },
  });
  const graph = await open();
  write({ 'node_modules/plugin/index.js': plugin('c') });
  await graph.update();
  assert.deepEqual(names(graph.modules.keys()), ['a.js', 'c.js']);
});

test('a folder that a transform listed is followed through unmapped files and a changed link', async (t) => {
  const files = {
    'transformer.cjs': transformer("return { code: fs.readdirSync(at('texts')).join() };"),
    ...{ 'a.js': '', 'one/x.js': '', 'two/y.js': '' },
  };
  const { open, write, remove, at, map } = await setUp(t, files, { map: { extensions: ['js'] } });
  fs.symlinkSync(at('one'), at('texts'), 'junction');
  await map.refresh();
  const graph = await open();
  const codeNow = () => graph.update().then(() => graph.modules.get(at('a.js')).result.code);
  write({ 'one/z.txt': '' });
  assert.equal(await codeNow(), 'x.js,z.txt');
  remove('texts');
  fs.symlinkSync(at('two'), at('texts'), 'junction');
  assert.equal(await codeNow(), 'y.js');
});

test('a file that a hook names is one module and stays fresh, however it is spelt and if unmapped', async (t) => {
  const files = { 'a.js': "import './b'; import 'b'; import 'shim';", 'b.js': '', 'c.js': '', 'out/shim.js': '' };
  const { open, names, write, map } = await setUp(t, files, { map: { ignore: 'out' } });
  const targets = { b: 'b.js', shim: 'out/shim.js' };
  const resolveRequest = (name) => targets[name] && { type: 'file', path: targets[name] };
  const graph = await open({ resolve: createResolver(map, { resolveRequest }) });
  write({ 'out/shim.js': "import '../c';" });
  await graph.update();
  assert.deepEqual(names(graph.modules.keys()), ['a.js', 'b.js', 'out/shim.js', 'c.js']);
  await assert.rejects(open({ map, resolve: async () => ({ type: 'empty' }) }), /the result of resolve/);
});

test('a script without an extension is code', async (t) => {
  const { open, names } = await setUp(t, { 'bin/tool': "#!/usr/bin/env node\nrequire('../a');", 'a.js': '' });
  assert.deepEqual(names((await open({ entries: ['bin/tool'] })).modules.keys()), ['bin/tool', 'a.js']);
});

test('after any edits, an updated graph equals a new one', async (t) => {
  const { open, write, remove } = await setUp(t, { 'a.js': '' });
  const graph = await open({ allowErrors: true });
  const line = fc
    .tuple(fc.constantFrom('require', 'import'), fc.constantFrom(...'abcd'))
    .map(([how, name]) => `${how}('~/${name}');`);
  const file = fc.constantFrom('a.js', 'b.js', 'b.ts', 'c.js', 'c/index.js', 'd.js');
  const edit = fc.tuple(file, fc.option(fc.array(line, { maxLength: 4 })));
  const describe = ({ modules, chunks, errors }) => [
    [...modules.values()].map((module) => [module.path, module.dependencies, module.result.code]),
    chunks,
    errors.map(({ error }) => error.message),
  ];
  const property = fc.asyncProperty(fc.array(edit, { maxLength: 4 }), async (edits) => {
    for (const [name, lines] of edits) {
      if (lines === null) remove(name);
      else write({ [name]: lines.join('').replaceAll('~', name.includes('/') ? '..' : '.') });
    }
    await graph.update();
    const fresh = await open({ allowErrors: true });
    await fresh.end();
    assert.deepEqual(describe(graph), describe(fresh));
  });
  await fc.assert(property, { seed: 6, numRuns: 60, endOnFailure: true });
});
