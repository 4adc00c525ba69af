import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { contentsOf, FULL, mapProject, settle, sha1 } from './map-support.mjs';

const FILES = { 'a.js': "require('./b')", 'b.js': 'one', 'sub/c.js': '' };
const OPTIONS = { ...FULL, cacheDir: 'cache' };
const snapshotOf = (p) => p.at(`cache/${fs.readdirSync(p.at('cache'))[0]}`);

/** A plugin that keeps a list of names, and records what it is told. */
function listPlugin(p, cacheKey) {
  const calls = [];
  let names;
  const apply = ({ type, path }) => (type === 'delete' ? names.delete(p.short(path)) : names.add(p.short(path)));
  return {
    name: 'list',
    cacheKey,
    calls,
    async initialize(_map, saved) {
      calls.push(['initialize', saved]);
      names = new Set(saved);
    },
    bulkUpdate(changes) {
      calls.push(['bulk', ...p.describe(changes)]);
      changes.forEach(apply);
    },
    updateFile(change) {
      calls.push(['one', ...p.describe([change])]);
      if (change.path.endsWith('poison.js')) throw new Error('poisoned');
      apply(change);
    },
    snapshot: () => [...names].sort(),
  };
}

test('a warm start reads only what changed, even an edit that keeps the size and the time', async (t) => {
  const p = mapProject(t, FILES);
  fs.utimesSync(p.at('b.js'), 1000, 1000);
  assert.deepEqual((await p.open(OPTIONS)).startup, { fromSnapshot: false, files: 3, read: 3, changed: 3 });
  assert.deepEqual((await settle(p, OPTIONS)).startup, { fromSnapshot: true, files: 3, read: 0, changed: 0 });
  p.write({ 'b.js': 'two', 'd.js': '' });
  fs.utimesSync(p.at('b.js'), 1000, 1000);
  p.remove('sub');
  const map = await p.open(OPTIONS);
  assert.deepEqual(map.startup, { fromSnapshot: true, files: 3, read: 2, changed: 3 });
  assert.equal(map.getSha1('b.js'), sha1('two'));
  assert.deepEqual(contentsOf(map), contentsOf(await p.open({ ...FULL, cacheDir: false, ignore: 'cache' })));
});

test('files of one size and age are told apart when their folders change places', async (t) => {
  const p = mapProject(t, { 'one/first': '', 'two/first': '' });
  for (let index = 0; index < 10; index++) p.write({ [`one/${index}.js`]: '1', [`two/${index}.js`]: '2' });
  await settle(p, OPTIONS);
  p.remove('one');
  fs.renameSync(p.at('two'), p.at('one'));
  const map = await p.open(OPTIONS);
  assert.deepEqual(map.matchFiles(/\.js$/).map(map.getSha1), Array(10).fill(sha1('2')));
});

test('a snapshot holds no absolute path, and serves a copy of the project', async (t) => {
  const [p, copy] = [mapProject(t, FILES), mapProject(t, FILES)];
  for (const each of [p, copy]) each.link('link', each.at('sub'));
  const first = await p.open(OPTIONS);
  assert.ok(!fs.readFileSync(snapshotOf(p), 'utf8').includes(p.root));
  fs.cpSync(p.at('cache'), copy.at('cache'), { recursive: true });
  const map = await copy.open(OPTIONS);
  assert.deepEqual(map.startup, { fromSnapshot: true, files: 3, read: 3, changed: 0 });
  assert.deepEqual(contentsOf(map), contentsOf(first));
  assert.equal(map.getRealPath('link/c.js'), copy.at('sub/c.js'));
});

test('a damaged snapshot is rebuilt with one warning, and one of a later format without', async (t) => {
  const p = mapProject(t, FILES);
  const expected = contentsOf(await p.open(OPTIONS));
  const text = fs.readFileSync(snapshotOf(p), 'utf8');
  const damaged = ['', text.slice(0, 20), text.slice(0, -5), '\0'.repeat(text.length), text.replace('./b', './x')];
  for (const content of [...damaged, text.replace('map 1', 'map 2')]) {
    fs.writeFileSync(snapshotOf(p), content);
    const map = await p.open(OPTIONS);
    assert.deepEqual([map.startup.fromSnapshot, contentsOf(map)], [false, expected]);
    assert.equal((await p.open(OPTIONS)).startup.fromSnapshot, true);
    const codes = p.warnings.splice(0).map(({ code }) => code);
    assert.deepEqual(codes, damaged.includes(content) ? ['ERR_FARM_MAP_SNAPSHOT'] : []);
  }
});

test('a cache folder that cannot be written costs one warning, and with none nothing is written', async (t) => {
  const p = mapProject(t, FILES);
  assert.equal((await p.open({ cacheDir: 'a.js/cache' })).startup.files, 3);
  assert.equal(p.warnings.length, 1);
  assert.match(p.warnings[0].message, /cannot be saved.*cacheDir/);
  await (await p.open({ cacheDir: false })).end();
  assert.deepEqual(fs.readdirSync(p.root), ['a.js', 'b.js', 'sub']);
});

test("saved imports are dropped when the extractor's key or its code changes", async (t) => {
  const extractor = (word) =>
    `exports.getCacheKey = () => process.env.KEY; exports.extract = () => ['${word}', process.env.KEY + process.env.OTHER];`;
  const p = mapProject(t, { 'src/a.js': '', 'extractor.cjs': extractor('old') });
  const program = `const { createFileMap } = await import(${JSON.stringify(import.meta.resolve('transform-farm/graph'))});
    const map = await createFileMap({ roots: ['src'], dependencyExtractor: './extractor.cjs' });
    process.stdout.write(map.getDependencies('src/a.js').join());`;
  p.write({ 'main.mjs': program });
  const importsWith = async (KEY, OTHER) => (await p.node(['main.mjs'], { env: { KEY, OTHER } })).stdout;
  assert.equal(await importsWith('1', 'a'), 'old,1a');
  assert.equal(await importsWith('1', 'b'), 'old,1a');
  assert.equal(await importsWith('2', 'b'), 'old,2b');
  p.write({ 'extractor.cjs': extractor('new') });
  assert.equal(await importsWith('2', 'b'), 'new,2b');
});

test('a plugin starts from its saved state and hears only of changes, until its key changes', async (t) => {
  const p = mapProject(t, { 'a.js': '', 'b.js': '' });
  const start = async (key) => {
    const plugin = listPlugin(p, key);
    return { calls: plugin.calls, map: await p.open({ ...OPTIONS, plugins: [plugin] }) };
  };
  const first = await start('1');
  p.write({ 'c.js': '' });
  await first.map.refresh();
  await first.map.end();
  assert.deepEqual(first.calls, [
    ['initialize', undefined],
    ['bulk', 'add a.js', 'add b.js'],
    ['one', 'add c.js'],
  ]);
  p.remove('a.js');
  assert.deepEqual((await start('1')).calls, [
    ['initialize', ['a.js', 'b.js', 'c.js']],
    ['bulk', 'delete a.js'],
  ]);
  assert.deepEqual((await start('2')).calls, [
    ['initialize', undefined],
    ['bulk', 'add b.js', 'add c.js'],
  ]);
});

test('a plugin that missed an update, or a whole start, is not given its old state', async (t) => {
  const p = mapProject(t, { 'a.js': '' });
  const savedState = async () => {
    const plugin = listPlugin(p);
    await p.open({ ...OPTIONS, plugins: [plugin] });
    return plugin.calls[0][1];
  };
  const map = await p.open({ ...OPTIONS, plugins: [listPlugin(p)] });
  p.write({ 'poison.js': '' });
  assert.deepEqual(p.describe(await map.refresh()), ['add poison.js']);
  assert.equal(p.warnings[0].message, 'poisoned');
  await map.end();
  assert.equal(await savedState(), undefined);
  assert.deepEqual(await savedState(), ['a.js', 'poison.js']);
  p.write({ 'b.js': '' });
  await p.open(OPTIONS);
  assert.equal(await savedState(), undefined);
});
