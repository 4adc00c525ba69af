import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { FileStore, Cache as MetroCache } from 'metro-cache';
import { Cache, DiskStore, MemoryStore } from 'transform-farm/cache';
import { farmProject, transformer } from '../support/farm.mjs';
import { project } from '../support/project.mjs';

const key = Buffer.from('0123456789abcdef');
const failing = (name) => ({
  name,
  get: async () => Promise.reject(new Error('unreadable')),
  set() {
    throw new Error(`${name} is full`);
  },
});

test('a hit fills the stores before it, and not those after', async () => {
  const stores = [new MemoryStore(), new MemoryStore(), new MemoryStore()];
  stores[1].set(key, 0);
  const cache = new Cache(stores);
  await cache.set(key, await cache.get(key));
  assert.deepEqual(
    stores.map((store) => store.get(key)),
    [0, 0, null],
  );
  await cache.set(key, 'new');
  assert.deepEqual(
    stores.map((store) => store.get(key)),
    ['new', 'new', 'new'],
  );
  await cache.clear();
  assert.equal(await cache.get(key), null);
  assert.deepEqual([cache.isDisabled, new Cache([]).isDisabled], [false, true]);
});

test('write failures are gathered into one error, and a read passes a failing store by', async () => {
  const cache = new Cache([failing('A'), new MemoryStore(), failing('B')]);
  const error = await cache.set(key, 1).catch((thrown) => thrown);
  assert.deepEqual([error.code, error.stores], ['ERR_FARM_CACHE_WRITE', ['A', 'B']]);
  assert.deepEqual(
    error.errors.map(({ message }) => message),
    ['A is full', 'B is full'],
  );
  const warned = once(process, 'warning');
  assert.equal(await cache.get(key), 1);
  assert.match((await warned)[0].message, /store A .*unreadable/);
});

test('a value that was read can be set again once it has gone', async () => {
  const store = new MemoryStore();
  const cache = new Cache([store]);
  await cache.set(key, 1);
  for (const lose of [() => cache.clear(), () => store.clear() ?? cache.get(key)]) {
    await cache.get(key);
    await lose();
    await cache.set(key, 1);
    assert.equal(store.get(key), 1);
  }
});

test('a slow back-fill undoes neither a later set nor a clear', async () => {
  for (const expected of ['new', null]) {
    const [near, far] = [new MemoryStore(), new MemoryStore()];
    far.set(key, 'old');
    const set = async (key, value) => {
      if (value === 'old') await new Promise(setImmediate);
      near.set(key, value);
    };
    const cache = new Cache([{ get: (key) => near.get(key), set, clear: () => near.clear() }, far]);
    await cache.get(key);
    await (expected ? cache.set(key, expected) : cache.clear());
    await cache.flush();
    assert.equal(await cache.get(key), expected);
  }
});

test('MemoryStore drops the least recently used, and keeps copies', () => {
  const store = new MemoryStore({ maxSize: 3000 });
  const value = Buffer.alloc(1000, 1);
  const has = (name) => store.get(Buffer.from(name)) !== null;
  for (const name of 'abc') store.set(Buffer.from(name), value);
  value.fill(2);
  assert.equal(store.get(Buffer.from('a')).fill(3) && store.get(Buffer.from('a'))[0], 1);
  store.set(Buffer.from('d'), value);
  store.set(Buffer.from('e'), Buffer.alloc(3001));
  assert.deepEqual([...'abcde'].filter(has), ['a', 'c', 'd']);
});

test("our stores work in Metro's cache, and Metro's in ours", async (t) => {
  const p = project(t);
  const disk = new DiskStore({ dir: p.at('ours') });
  p.defer(() => disk.flush());
  for (const cache of [
    new MetroCache([disk]),
    new MetroCache([new MemoryStore()]),
    new Cache([new FileStore({ root: p.at('metro') })]),
  ]) {
    for (const value of [{ output: ['é', null] }, Buffer.from([0, 255])]) {
      await cache.set(Buffer.from(key), value);
      assert.deepEqual(await cache.get(Buffer.from(key)), value);
    }
  }
});

test('a farm passes by a nearer entry that no longer holds, and fills that store from the farther one', async (t) => {
  const p = farmProject(t, { 'transformer.cjs': transformer('return { code: process.env.MODE };') });
  const [near, far] = [new MemoryStore(), new FileStore({ root: p.at('far') })];
  const build = async (MODE, stores) => {
    const { code, cached } = await p.build({ env: { MODE }, cache: { stores } });
    assert.equal(code, MODE);
    return cached;
  };
  assert.deepEqual([await build('dev', [near]), await build('prod', [far])], [false, false]);
  assert.deepEqual(
    [await build('prod', [near, far]), await build('prod', [near]), await build('dev', [near])],
    [true, true, true],
  );
  assert.equal(p.exists('node_modules'), false);
});

test('a store that throws, lies or never answers costs a farm one warning', async (t) => {
  const p = farmProject(t, { 'transformer.cjs': transformer('return { code: source };') });
  const stores = [
    failing('A'),
    { name: 'B', get: () => '<html>', set() {} },
    { name: 'C', get: () => new Promise(() => {}), set() {} },
  ];
  const farm = p.farm({ cache: { stores } });
  for (const source of ['a', 'b']) assert.equal((await farm.transform({ filename: 'a.js', source })).code, source);
  await farm.end();
  assert.deepEqual(
    p.warnings.map(({ message }) => /store (\w)/.exec(message)[1]),
    ['A', 'B', 'C'],
  );
});
