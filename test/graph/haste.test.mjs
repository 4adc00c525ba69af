import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import { ConflictError, HastePlugin, MockPlugin } from 'transform-farm/graph';
import { mapProject } from './map-support.mjs';

const getName = (file) => path.basename(file).split('.')[0];
const empty = (...names) => Object.fromEntries(names.map((name) => [name, '']));

async function open(p, options) {
  const haste = new HastePlugin({ getName, cacheKey: '1', ...options });
  return { haste, map: await p.open({ platforms: ['ios', 'android'], plugins: [haste] }) };
}

test('getModule prefers the platform, then native, then the generic file, also through JSON', async (t) => {
  const p = mapProject(t, empty('A.js', 'A.ios.js', 'A.native.js', 'B.js', 'C.ios.js', 'node_modules/x/D.js'));
  p.write({ '__proto__.js': '' });
  const { haste, map } = await open(p);
  const copy = HastePlugin.fromJSON(JSON.parse(JSON.stringify(haste)), p.root);
  for (const each of [haste, copy, (await open(p)).haste]) {
    assert.equal(each.getModule('A', 'ios'), p.at('A.ios.js'));
    assert.equal(each.getModule('A', 'android'), p.at('A.native.js'));
    assert.equal(each.getModule('A', 'android', false), p.at('A.js'));
    assert.equal(each.getModule('B', 'ios'), p.at('B.js'));
    assert.equal(each.getModule('__proto__'), p.at('__proto__.js'));
    for (const name of ['C', 'D', 'constructor']) assert.equal(each.getModule(name, 'android'), undefined);
    assert.deepEqual(each.getConflicts(), []);
  }
  assert.deepEqual([map.getModuleName('A.ios.js'), map.getModuleName('node_modules/x/D.js')], ['A', undefined]);
  assert.throws(() => HastePlugin.fromJSON({ version: 2, files: [] }, p.root), /in version 1/);
});

test('a package.json outside node_modules names a package, and follows its edits', async (t) => {
  const p = mapProject(t, {
    'a/package.json': '\uFEFF{"name": "@scope/a"}',
    'latin/package.json': Buffer.from('{"name": "latin", "author": "Ren\xe9"}', 'latin1'),
    'broken/package.json': '{',
    'null/package.json': 'null',
    'node_modules/b/package.json': '{"name": "b"}',
  });
  const { haste, map } = await open(p);
  assert.equal(haste.getPackage('@scope/a'), p.at('a/package.json'));
  assert.equal(haste.getPackage('latin'), p.at('latin/package.json'));
  assert.deepEqual([haste.getModule('@scope/a'), haste.getPackage('b')], [undefined, undefined]);
  p.write({ 'a/package.json': '{"name": "renamed"}' });
  await map.refresh();
  assert.deepEqual([haste.getPackage('@scope/a'), haste.getPackage('renamed')], [undefined, p.at('a/package.json')]);
  assert.equal((await open(p, { packages: false })).haste.getPackage('renamed'), undefined);
});

test('a duplicate fails its lookup with every path, and removing it heals the map', async (t) => {
  const all = ['a/X.js', 'b/X.js', 'c/X.ts'];
  const p = mapProject(t, empty(...all, 'Y.js'));
  await open(p);
  const { haste, map } = await open(p);
  const paths = all.map((name) => p.at(name));
  assert.deepEqual(haste.getConflicts(), [{ type: 'duplicate', name: 'X', platform: undefined, paths }]);
  assert.throws(() => haste.getModule('X', 'ios'), { code: 'ERR_FARM_DUPLICATE_NAME', moduleName: 'X', paths });
  assert.equal(haste.getModule('Y'), p.at('Y.js'));
  p.remove('a');
  await map.refresh();
  assert.throws(() => haste.getModule('X'), { paths: paths.slice(1) });
  p.remove('c');
  await map.refresh();
  assert.deepEqual([haste.getModule('X'), haste.getConflicts()], [p.at('b/X.js'), []]);
});

test('with failOnConflict, duplicates and shadowing fail the start, and later ones warn', async (t) => {
  const names = ['a/X.ios.js', 'b/X.ios.js', 'a/Y.js', 'b/Y.android.js'];
  const p = mapProject(t, empty(...names));
  for (const _start of ['cold', 'warm']) {
    const error = await open(p, { failOnConflict: true }).catch((thrown) => thrown);
    assert.ok(error instanceof ConflictError);
    const kinds = error.conflicts.map(({ type, name, platform }) => `${type} ${name} ${platform}`);
    assert.deepEqual(kinds, ['duplicate X ios', 'shadowing Y undefined']);
    for (const name of names) assert.ok(error.message.includes(p.at(name)));
  }
  p.remove('b');
  const { map } = await open(p, { failOnConflict: true });
  p.write(empty('b/Y.js'));
  await map.refresh();
  assert.equal(p.warnings[0].code, 'ERR_FARM_NAME_CONFLICTS');
});

test('saved names are used only under the same cache key and platforms', async (t) => {
  const p = mapProject(t, empty('A.web.js'));
  const nameWith = async (name, cacheKey) =>
    (await open(p, { getName: () => name, cacheKey })).map.getModuleName('A.web.js');
  assert.deepEqual([await nameWith('a', '1'), await nameWith('b', '1'), await nameWith('c', '2')], ['a', 'a', 'c']);
  assert.deepEqual([await nameWith('d'), await nameWith('e')], ['d', 'e']);
  assert.equal((await open(p)).haste.getModule('A'), p.at('A.web.js'));
  const haste = new HastePlugin({ getName, cacheKey: '1' });
  await p.open({ platforms: ['web'], plugins: [haste] });
  assert.deepEqual([haste.getModule('A'), haste.getModule('A', 'web')], [undefined, p.at('A.web.js')]);
});

test('a mock is named by its path below __mocks__, and its duplicates heal too', async (t) => {
  const names = ['__mocks__/fs.js', 'a/__mocks__/@s/x.y.ts', 'a/__mocks__/lib/index.js', 'b/__mocks__/fs.js'];
  const p = mapProject(t, empty(...names, 'node_modules/m/__mocks__/net.js', 'not__mocks__/net.js'));
  await assert.rejects(p.open({ plugins: [new MockPlugin({ failOnConflict: true })] }), /mock name "fs"/);
  const mocks = new MockPlugin();
  const map = await p.open({ plugins: [mocks] });
  for (const each of [mocks, MockPlugin.fromJSON(JSON.parse(JSON.stringify(mocks)), p.root)]) {
    assert.equal(each.getMockModule('@s/x.y'), p.at(names[1]));
    assert.equal(each.getMockModule('lib'), p.at(names[2]));
    assert.equal(each.getMockModule('net'), undefined);
    assert.throws(() => each.getMockModule('fs'), { paths: [p.at(names[0]), p.at(names[3])] });
  }
  p.remove('__mocks__');
  await map.refresh();
  assert.deepEqual([mocks.getMockModule('fs'), mocks.getConflicts()], [p.at(names[3]), []]);
});
