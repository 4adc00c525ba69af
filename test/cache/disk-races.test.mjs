// Each test fixes an order of events that processes on one folder otherwise meet only by chance.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { disk, filesIn, key } from './disk-support.mjs';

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
