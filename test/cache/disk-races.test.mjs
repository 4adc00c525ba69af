// Each test fixes an order of events that processes on one folder otherwise meet only by chance.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { disk, filesIn, key, spaceOf, withStore } from './disk-support.mjs';

const copy = (d, from, to) => fs.cpSync(d.at(from), d.at(to), { recursive: true });

/** Removes the files that the folder `cache` has from this other one, as a process that has merged them does. */
function removeFilesOf(d, folder) {
  for (const file of filesIn(d.at(folder))) fs.rmSync(file.replace(d.at(folder), d.at('cache')), { force: true });
}

async function write(d, folder, name, value) {
  const store = d.open({ dir: d.at(folder) });
  store.set(key(name), value);
  await store.flush();
  return store;
}

test('a merge that starts in the middle of another loses no entry when that one ends', async (t) => {
  const d = disk(t);
  const values = Array.from({ length: 40 }, (_, name) => Buffer.alloc(100_000, name));
  const parts = await Promise.all(values.map((value, name) => write(d, `part${name}`, name, value)));
  for (const name of values.keys()) copy(d, `part${name}`, 'cache');
  await d.open({ maxSize: 5_000_000 }).prune();
  // The first merge has yet to remove its sources. They were used last, so the second prefers them to the copies.
  for (const [name, part] of parts.entries()) {
    part.get(key(name));
    await part.flush();
    copy(d, `part${name}`, 'cache');
  }

  // At this size all packs count as small, and the merge waits for a write with a quarter of them unread.
  const second = d.open({ maxSize: 24_000_000 }).prune();
  await setImmediate();
  for (const name of values.keys()) removeFilesOf(d, `part${name}`);
  await second;

  const store = d.open();
  const lost = [...values.keys()].filter((name) => !store.get(key(name))?.equals(values[name]));
  assert.deepEqual([lost, d.warnings], [[], []]);
});

test('a value that another process moves during upkeep is not hidden by an older one', async (t) => {
  const d = disk(t);
  await write(d, 'older', 'name', 'older');
  await write(d, 'newer', 'name', 'newer');
  copy(d, 'newer', 'moved');
  await (await write(d, 'moved', 'other', 'other')).prune();

  for (let turns = 0; turns < 10; turns++) {
    d.remove('cache');
    for (const folder of ['older', 'newer']) copy(d, folder, 'cache');
    const store = d.open();
    assert.equal(store.get(key('name')), 'newer');
    const upkeep = store.stats();
    for (let turn = 0; turn < turns; turn++) await null;
    copy(d, 'moved', 'cache');
    removeFilesOf(d, 'newer');
    await upkeep;
    assert.equal(store.get(key('name')), 'newer', `after ${turns} turns`);
  }
  assert.deepEqual(d.warnings, []);
});

test('a write replaces one from a process whose clock is ahead', async (t) => {
  const d = disk(t);
  await d.node([
    '-e',
    withStore({}, `const now = Date.now(); Date.now = () => now + 600_000; store.set(key('a'), 1);`),
  ]);
  assert.equal(d.open().get(key('a')), 1);
  await write(d, 'cache', 'a', 2);
  assert.equal(d.open().get(key('a')), 2);
});

test('a merge makes no copy of an old value, which could outlive the new one', async (t) => {
  const d = disk(t);
  await write(d, 'cache', 'name', 'old');
  await write(d, 'large', 'name', Buffer.alloc(3_000_000));
  copy(d, 'large', 'cache');
  for (let name = 0; name < 12; name++) await write(d, 'cache', name, name);
  removeFilesOf(d, 'large');
  assert.deepEqual([d.open().get(key('name')), d.open().get(key(0))], [null, 0]);
});

test("a merge does not undo another process's clear", async (t) => {
  const d = disk(t);
  for (const name of ['a', 'b']) await write(d, 'cache', name, Buffer.alloc(200_000));
  const merge = d.open().prune();
  await setImmediate();
  execFileSync(process.execPath, ['-e', withStore({}, `await store.clear(); store.set(key('c'), 1);`)], {
    cwd: d.root,
  });
  await merge;
  const store = d.open();
  assert.deepEqual(
    [...'abc'].map((name) => store.get(key(name))),
    [null, null, 1],
  );
  assert.deepEqual(d.warnings, []);
});

test('a merge whose sources go meanwhile leaves no file behind', async (t) => {
  const d = disk(t);
  for (const name of ['a', 'b']) await write(d, 'cache', name, Buffer.alloc(200_000));
  copy(d, 'cache', 'sources');
  const merge = d.open().prune();
  await setImmediate();
  removeFilesOf(d, 'sources');
  await merge;
  assert.deepEqual([filesIn(d.at('cache')), d.warnings], [[], []]);
});

test('what a clear that was cut short has left goes with the next write, and nothing else does', async (t) => {
  const d = disk(t, { 'cache/farm-store-removed-mine/a': 'kept' });
  await write(d, 'cache', 'a', 1);
  fs.renameSync(d.at('cache/farm-store-v1'), d.at(`cache/farm-store-removed-${'0'.repeat(24)}`));
  await write(d, 'cache', 'b', 2);
  assert.deepEqual(fs.readdirSync(d.at('cache')).sort(), ['farm-store-removed-mine', 'farm-store-v1']);
});

test('what a write that the exit cut short has left counts towards the limit', async (t) => {
  const d = disk(t);
  const program = `for (let name = 0; name < 8; name++) store.set(key(name), Buffer.alloc(300_000));
    await store.flush();
    require('node:fs').writeFileSync('cache/farm-store-v1/loose/cut-short.tmp', Buffer.alloc(600_000));
    store.set(key('last'), 1);
    process.exit();`;
  await d.node(['-e', withStore({ maxSize: 3_000_000 }, program)]);
  assert.equal(d.open().get(key('last')), 1);
  assert.ok(spaceOf(d.at('cache')) <= 3_000_000, `${spaceOf(d.at('cache'))} bytes`);
});
