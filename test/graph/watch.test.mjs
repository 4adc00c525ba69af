import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { HastePlugin } from 'transform-farm/graph';
import { repo } from '../support/project.mjs';
import { contentsOf, FULL, mapProject, sha1, until } from './map-support.mjs';

const WATCH = { ...FULL, watch: true };
const PATIENT = { timeout: 180_000 };
const hasteOf = () => new HastePlugin({ getName: (file) => path.basename(file, '.js') });
const becomes = (map, name, content) => until(map, () => map.getSha1(name) === sha1(content));

test('a batch arrives after the map and its plugins have taken it in', PATIENT, async (t) => {
  const p = mapProject(t, { 'old.js': '', 'edited.js': '', 'touched.js': '' });
  const haste = hasteOf();
  const map = await p.open({ ...WATCH, extensions: ['js'], ignore: 'dist', plugins: [haste] });
  const disagreements = [];
  map.on('change', (changes) => {
    for (const { type, path: file } of changes) {
      const answers = [map.exists(file), haste.getModule(path.basename(file, '.js')) === file];
      if (answers.includes(type === 'delete')) disagreements.push(file);
    }
  });
  p.write({ 'dist/x.js': '', 'notes.txt': '', 'edited.js': "require('x')", 'new.js': '' });
  fs.utimesSync(p.at('touched.js'), 1, 1);
  p.remove('old.js');
  const done = () => map.exists('new.js') && !map.exists('old.js') && map.getDependencies('edited.js').length > 0;
  assert.deepEqual(p.describe(await until(map, done)), ['add new.js', 'change edited.js', 'delete old.js']);
  assert.deepEqual([disagreements, p.warnings], [[], []]);
});

test('no query sees part of an update', PATIENT, async (t) => {
  const p = mapProject(t, { 'a.js': '' });
  const map = await p.open(FULL);
  p.write(Object.fromEntries(Array.from({ length: 1500 }, (_, index) => [`many/${index}.js`, 'require("x")'])));
  const seen = new Set();
  let done = false;
  const refreshing = map.refresh().then(() => {
    done = true;
  });
  while (!done) {
    seen.add(map.getAllFiles().filter((file) => map.getSha1(file)).length);
    await new Promise(setImmediate);
  }
  await refreshing;
  assert.deepEqual([...seen.add(map.getAllFiles().length)], [1, 1501]);
});

test('folders that are made, moved or replaced stay watched, the root too', PATIENT, async (t) => {
  const p = mapProject(t, { 'app/first/deep/a.js': '' });
  const map = await p.open({ ...WATCH, roots: ['app'] });
  const edit = async (name) => {
    for (const content of ['one', 'two']) {
      p.write({ [name]: content });
      await becomes(map, name, content);
    }
  };
  await edit('app/x/y/z/b.js');
  fs.renameSync(p.at('app/first'), p.at('app/second'));
  await edit('app/second/deep/a.js');
  p.remove('app/x');
  await edit('app/x/y/z/b.js');
  p.remove('app');
  await until(map, () => map.getAllFiles().length === 0);
  await edit('app/again/c.js');
  assert.deepEqual(p.warnings, []);
});

test('what a link leads to outside the roots is watched while it does', PATIENT, async (t) => {
  const p = mapProject(t, { 'app/a.js': '', 'one/x.js': '1', 'two/x.js': '2', 'lone.js': '' });
  p.link('app/lib', '../one');
  p.link('app/lone.js', '../lone.js');
  p.link('app/later', '../later');
  const map = await p.open({ ...WATCH, roots: ['app'] });
  for (const [file, through] of [
    ['one/x.js', 'app/lib/x.js'],
    ['lone.js', 'app/lone.js'],
    ['later/x.js', 'app/later/x.js'],
  ]) {
    p.write({ [file]: 'edited' });
    await becomes(map, through, 'edited');
  }
  p.link('next', '../two');
  fs.renameSync(p.at('next'), p.at('app/lib'));
  const changes = await becomes(map, 'app/lib/x.js', '2');
  assert.deepEqual(p.describe(changes), ['add two/x.js', 'change app/lib', 'delete one/x.js']);
});

test('after random file operations, the watched map equals a fresh crawl', PATIENT, async (t) => {
  const name = fc
    .tuple(
      fc.constantFrom('app', 'app', 'app', 'out'),
      fc.array(fc.constantFrom('a', 'b'), { maxLength: 2 }),
      fc.constantFrom('a', 'b', 'x.js', 'y.js'),
    )
    .map((parts) => parts.flat().join('/'));
  const kind = fc.constantFrom('write', 'write', 'write', 'remove', 'move', 'link', 'folder');
  const burst = fc.array(fc.tuple(kind, name, name), { minLength: 4, maxLength: 15 });
  const property = fc.asyncProperty(fc.array(burst, { minLength: 5, maxLength: 5 }), async ([first, ...bursts]) => {
    const p = mapProject(t, { 'app/a/x.js': '', 'out/a/y.js': '' });
    for (const operation of first) perform(p, operation);
    const options = { ...FULL, roots: ['app'], cacheDir: 'cache' };
    const map = await p.open({ ...options, watch: true, plugins: [hasteOf()] });
    const told = new Set(map.getAllFiles());
    map.on('change', (changes) => {
      for (const { type, path: file } of changes.filter(({ isLink }) => !isLink)) {
        assert.equal(told.has(file), type !== 'add');
        told[type === 'delete' ? 'delete' : 'add'](file);
      }
    });
    for (const operations of bursts) {
      const probes = operations.flatMap(([, ...names]) => names);
      const stateOf = (each) => [contentsOf(each), each.plugins[0].toJSON(), probes.map(each.getRealPath)];
      const lookUp = (from) => map.findUp(from, 'b/x.js');
      const before = probes.map(lookUp);
      const changed = [];
      map.on('change', (changes) => changed.push(...changes));
      for (const operation of operations) perform(p, operation);
      const expected = stateOf(await p.open({ ...options, cacheDir: false, plugins: [hasteOf()] }));
      await until(map, () => isDeepStrictEqual(stateOf(map), expected));
      assert.deepEqual([...told].sort(), map.getAllFiles().sort());
      for (const [index, { path: found, invalidatedBy }] of before.entries()) {
        const isInvalid = invalidatedBy.some((each) => changed.some((change) => concerns(change, each)));
        if (!isInvalid) assert.equal(lookUp(probes[index]).path, found);
      }
    }
    await map.end();
    const warm = await p.open({ ...options, plugins: [hasteOf()] });
    assert.deepEqual([warm.startup.changed, contentsOf(warm), p.warnings], [0, contentsOf(map), []]);
  });
  await fc.assert(property, { seed: 6, numRuns: 15, endOnFailure: true });
});

function concerns(change, file) {
  const isWithin = (inner, outer) => (inner + path.sep).startsWith(outer + path.sep);
  return isWithin(change.path, file) || (change.isLink && isWithin(file, change.path));
}

function perform(p, [kind, name, other]) {
  try {
    if (kind === 'write') p.write({ [name]: `require('${other}')` });
    else if (kind === 'remove') p.remove(name);
    else if (kind === 'move') fs.renameSync(p.at(name), p.at(other));
    else if (kind === 'link') p.link(name, p.at(other));
    else fs.mkdirSync(p.at(name), { recursive: true });
  } catch (error) {
    // Many random operations are impossible, such as a write below a file.
    if (!error.code) throw error;
  }
}

test('the entry point loads no crypto, threads or globs before they are used', async (t) => {
  const p = mapProject(t, {
    'main.cjs': `const before = process.moduleLoadList.length;
      require(process.argv[2]);
      console.log(process.moduleLoadList.slice(before).join(), Object.keys(require.cache).join());`,
  });
  const { stdout } = await p.node(['main.cjs', path.join(repo, 'dist/lib/graph/index.js')]);
  assert.match(stdout, /keeper\.js/);
  assert.doesNotMatch(stdout, /NativeModule (crypto|os|worker_threads)\b|node_modules.picomatch/);
});

test('the watcher is loaded only to watch, lets the process exit, and is asked for when absent', PATIENT, async (t) => {
  const p = mapProject(t, {
    'src/a.js': '',
    'main.cjs': `const { createFileMap } = require(process.argv[2]);
      (async () => {
        await createFileMap({ roots: ['src'] });
        console.log(Object.keys(require.cache).some((file) => file.includes('@parcel')));
        await (await createFileMap({ roots: ['src'], watch: true })).end();
      })().catch((error) => console.log(error.code, error.message));`,
  });
  const entry = 'dist/lib/graph/file-map/index.js';
  assert.deepEqual(await p.node(['main.cjs', path.join(repo, entry)]), { status: 0, stdout: 'false\n', stderr: '' });
  fs.cpSync(path.join(repo, 'dist'), p.at('dist'), { recursive: true, filter: (file) => !file.endsWith('.ts') });
  p.link('node_modules/xxhash-wasm', path.join(repo, 'node_modules/xxhash-wasm'));
  const { stdout } = await p.node(['main.cjs', p.at(entry)], { env: { NODE_PATH: undefined } });
  assert.match(stdout, /ERR_FARM_MISSING_PACKAGE Watch mode needs @parcel\/watcher.*npm install/);
});
