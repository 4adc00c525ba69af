import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { test } from 'node:test';
import { KeyValueCache } from 'transform-farm/cache';
import { transformer } from '../support/farm.mjs';
import { disk, filesIn, key, spaceOf } from './disk-support.mjs';

const DAY = 86_400_000;

for (const [maxSize, valueSize, perFlush] of [
  [100_000, 1000, 10],
  [3_000_000, 50_000, 7],
  [3_000_000, 20_000, Infinity],
]) {
  test(`ten times ${maxSize} bytes, ${perFlush} values to a flush: the size holds and the key in use survives`, async (t) => {
    const d = disk(t);
    const store = d.open({ maxSize });
    const hot = randomBytes(valueSize);
    store.set(key('hot'), hot);
    const total = (10 * maxSize) / valueSize;
    for (let name = 1; name <= total; name++) {
      store.set(key(name), randomBytes(valueSize));
      assert.deepEqual(store.get(key('hot')), hot);
      if (name % perFlush !== 0 && name < total) continue;
      await store.flush();
      assert.ok(spaceOf(d.at('cache')) <= maxSize, `${spaceOf(d.at('cache'))} bytes after ${name} values`);
    }
    const next = d.open();
    assert.deepEqual([next.get(key('hot')), next.get(key(1)), d.warnings], [hot, null, []]);
    assert.ok((await next.stats()).entries * valueSize > maxSize / 3, 'the space is put to use');
  });
}

test("a farm's entry in use survives ten times the limit, with the record of its inputs", async (t) => {
  const d = disk(t, {
    'config.txt': 'x',
    'transformer.cjs': transformer(`return { code: fs.readFileSync(at('config.txt'), 'utf8') + source };`),
  });
  const options = { cache: { dir: 'cache', maxSize: 400_000 } };
  await d.build(options);
  const farm = d.farm(options);
  for (let name = 0; name < 200; name++) {
    await farm.transform({ filename: `${name}.js`, source: 'b'.repeat(20_000) });
    assert.equal((await farm.transform({ filename: 'a.js', source: 'a' })).cached, true);
  }
  await farm.end();
  assert.ok(spaceOf(d.at('cache')) <= 400_000);
  const { cached, code } = await d.build(options);
  assert.deepEqual([cached, code, d.warnings], [true, 'xa', []]);
});

test('the least recently used go first, by uses that another store made while the packs were merged', async (t) => {
  const d = disk(t);
  const names = Array.from({ length: 10 }, (_, name) => name);
  const writer = d.open();
  for (const name of names) {
    writer.set(key(name), randomBytes(20_000));
    await writer.flush();
  }
  const reader = d.open();
  for (const name of [7, 0, 5, 2]) reader.get(key(name));
  assert.equal((await writer.prune()).packs, 1);
  await reader.flush();
  assert.equal((await d.open({ maxSize: 90_000 }).prune()).removedEntries, 7);
  const last = d.open();
  assert.deepEqual(
    names.filter((name) => last.get(key(name))),
    [0, 2, 5],
  );
});

test('maxAge drops what has not been used, and a write gives its space back', async (t) => {
  const d = disk(t);
  const inThePast = (days, code) =>
    d.node([
      '-e',
      `const { now } = Date; Date.now = () => now() - ${days * DAY};
      const store = new (require('transform-farm/cache').DiskStore)({ dir: 'cache' }); ${code}`,
    ]);
  await inThePast(10, `for (const name of 'abc') store.set(Buffer.from(name), Buffer.alloc(100_000));`);
  await inThePast(1, `store.get(Buffer.from('b'));`);
  const store = d.open({ maxAge: 5 * DAY });
  assert.equal(store.get(key('a')), null);
  store.set(key('d'), 1);
  await store.flush();
  assert.ok(spaceOf(d.at('cache')) < 150_000);
  assert.deepEqual(
    [...'abcd'].filter((name) => d.open().get(key(name))),
    ['b', 'd'],
  );
});

test('prune gives back the space of replaced entries, and leaves no index files or empty folders', async (t) => {
  const d = disk(t);
  const store = d.open();
  for (let round = 0; round < 5; round++) {
    store.set(key('a'), Buffer.alloc(3_000_000, round));
    await store.flush();
  }
  const { entries, removedEntries, freedBytes, bytes } = await store.prune();
  assert.deepEqual([entries, removedEntries, store.get(key('a'))[0]], [1, 0, 4]);
  assert.ok(freedBytes > 12_000_000);
  assert.equal(spaceOf(d.at('cache')), bytes);
});

test('what a killed writer left counts against the limit, and goes when it is old', async (t) => {
  const orphans = ['cache/farm-store-v1/loose/a.tmp', 'cache/farm-store-v1/cacache/content-v2/sha256/ab/cd/ef'];
  const d = disk(t, Object.fromEntries(orphans.map((name) => [name, Buffer.alloc(200_000)])));
  const fill = async () => {
    const store = d.open({ maxSize: 1_000_000 });
    for (let name = 0; name < 90; name++) store.set(key(name), randomBytes(10_000));
    await store.flush();
    assert.ok(spaceOf(d.at('cache')) <= 1_000_000);
  };
  await fill();
  assert.deepEqual(orphans.map(d.exists), [true, true]);
  for (const name of orphans) fs.utimesSync(d.at(name), 1, 1);
  await fill();
  assert.deepEqual(orphans.map(d.exists), [false, false]);
});

test('a value too large to keep does not leave the one before it in place', async (t) => {
  const cache = new KeyValueCache({ dir: disk(t).at('cache'), maxSize: 100_000 });
  await cache.set('a', 'old');
  await cache.set('a', randomBytes(200_000));
  assert.equal(await cache.get('a'), undefined);
});

test('compressed entries take less space, and any store reads them', async (t) => {
  const d = disk(t);
  const store = d.open({ compress: true });
  const value = { code: 'const a = 1;\n'.repeat(50_000) };
  store.set(key('a'), value);
  assert.ok((await store.stats()).bytes < 50_000);
  assert.deepEqual(d.open().get(key('a')), value);
});

test('verify removes a damaged entry with its older versions, and keeps its neighbours', async (t) => {
  const d = disk(t);
  const store = d.open();
  for (const value of ['first', 'second']) {
    store.set(key('a'), value);
    store.set(key(value.length), 1);
    await store.flush();
  }
  for (const file of filesIn(d.at('cache/farm-store-v1/loose'))) {
    fs.writeFileSync(file, fs.readFileSync(file, 'latin1').replace('second', 'sekond'), 'latin1');
  }
  assert.equal((await store.verify()).damaged, 1);
  assert.deepEqual(
    ['a', 5, 6].map((name) => d.open().get(key(name))),
    [null, 1, 1],
  );
  assert.equal((await store.verify()).damaged, 0);
});
