import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { test } from 'node:test';
import cacache from 'cacache';
import fc from 'fast-check';
import { disk, filesIn, key } from './disk-support.mjs';

test('after any sets, flushes and reopenings, each key has its last value', async (t) => {
  const value = fc.oneof(
    fc.jsonValue().map((json) => JSON.parse(JSON.stringify(json))),
    fc.uint8Array({ maxLength: 2000 }).map((bytes) => Buffer.from(bytes)),
  );
  const step = fc.oneof(fc.tuple(fc.nat(8), value), fc.constantFrom('flush', 'reopen', 'prune'));
  const d = disk(t);
  let run = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 80, size: 'max' }), fc.boolean(), async (steps, compress) => {
      const options = { dir: d.at(`cache-${run++}`), compress };
      const model = new Map();
      let store = d.open(options);
      for (const each of steps) {
        if (each === 'reopen') store = await store.flush().then(() => d.open(options));
        else if (typeof each === 'string') await store[each]();
        else store.set(key(each[0]), model.set(...each).get(each[0]));
        for (let name = 0; name <= 8; name++) assert.deepEqual(store.get(key(name)), model.get(name) ?? null);
      }
      assert.equal((await store.stats()).entries, model.size);
    }),
    { seed: 1, numRuns: 25 },
  );
  assert.deepEqual(d.warnings, []);
});

test('many entries make few packs, which cacache holds', async (t) => {
  const d = disk(t);
  const store = d.open();
  for (let name = 0; name < 1000; name++) store.set(key(name), randomBytes(1000));
  await store.flush();
  const { verifiedContent, badContentCount } = await cacache.verify(d.at('cache/farm-store-v1/cacache'));
  assert.deepEqual([verifiedContent, badContentCount], [1, 0]);
  assert.equal(d.open().get(key(999)).length, 1000);
  assert.ok(filesIn(d.at('cache')).length < 6);
});

test('many small writes are merged', async (t) => {
  const d = disk(t);
  for (let name = 0; name < 60; name++) {
    const store = d.open();
    store.set(key(name), name);
    await store.flush();
  }
  const { entries, packs } = await d.open().stats();
  assert.equal(entries, 60);
  assert.ok(packs <= 13, `${packs} packs`);
});

const DAMAGE = {
  emptied: () => Buffer.alloc(0),
  'cut short': (bytes) => bytes.subarray(0, bytes.length / 2),
  'zero-filled': (bytes) => bytes.fill(0),
  'altered by one byte': (bytes) =>
    bytes.fill(bytes[bytes.length >> 1] ^ 1, bytes.length >> 1, (bytes.length >> 1) + 1),
};

for (const [name, damage] of Object.entries(DAMAGE)) {
  for (const part of ['tables', 'loose', 'cacache/content-v2']) {
    test(`a file in ${part} that is ${name} is a miss and one warning, and heals`, async (t) => {
      const d = disk(t);
      const value = randomBytes(part === 'loose' ? 1000 : 300_000);
      const first = d.open();
      first.set(key('a'), value);
      await first.flush();
      for (const file of filesIn(d.at(`cache/farm-store-v1/${part}`)))
        fs.writeFileSync(file, damage(fs.readFileSync(file)));

      const second = d.open();
      assert.deepEqual([second.get(key('a')), second.get(key('a'))], [null, null]);
      second.set(key('a'), value);
      await second.flush();
      assert.deepEqual(d.open().get(key('a')), value);
      assert.equal(d.warnings.length, 1);
    });
  }
}

test('a folder that cannot be written is one warning', async (t) => {
  const d = disk(t, { cache: 'a regular file' });
  const store = d.open({ dir: d.at('cache/below') });
  for (const name of ['a', 'b']) {
    store.set(key(name), 1);
    await store.flush();
    assert.equal(store.get(key(name)), null);
  }
  assert.equal(d.warnings.length, 1);
});

test('clear removes what is ours and nothing else', async (t) => {
  const d = disk(t, { 'cache/notes.txt': 'mine', 'cache/tables/mine': 'mine' });
  const store = d.open();
  store.set(key('a'), 1);
  await store.flush();
  store.set(key('b'), 1);
  await store.clear();
  assert.deepEqual([store.get(key('a')), store.get(key('b'))], [null, null]);
  assert.deepEqual(filesIn(d.at('cache')).sort(), [d.at('cache/notes.txt'), d.at('cache/tables/mine')]);
});
