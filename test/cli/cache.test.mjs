import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DiskStore } from 'transform-farm/cache';
import { bin, cliProject } from './support.mjs';

const DIR = 'node_modules/.cache/transform-farm';

async function filled(t, dir = DIR) {
  const app = cliProject(t, { [`${dir}/notes.txt`]: 'mine' }, []);
  const store = new DiskStore({ dir: app.at(dir) });
  for (let name = 0; name < 10; name++) store.set(Buffer.from([name]), `value-${name}`.padEnd(20_000));
  await store.flush();
  const cache = (args) => app.node([bin, 'cache', ...args.split(' ')]);
  return { ...app, cache, json: async (args) => JSON.parse((await cache(`${args} --json`)).stdout) };
}

test('stats counts the entries, and clear removes them and nothing else', async (t) => {
  const app = await filled(t, 'elsewhere');
  assert.equal((await app.cache('stats --cache-dir elsewhere')).stdout, 'elsewhere: 10 entries in 1 pack, 200 KiB\n');
  assert.deepEqual([(await app.json('stats')).entries, app.exists(DIR)], [0, false]);
  const empty = { version: 1, dir: app.at('elsewhere'), entries: 0, packs: 0, bytes: 0 };
  assert.deepEqual(await app.json('clear --cache-dir elsewhere'), {
    ...empty,
    removedEntries: 10,
    freedBytes: 204_800,
  });
  assert.deepEqual(app.list('elsewhere'), ['notes.txt']);
});

test('prune applies the limits that are given, in their units', async (t) => {
  const app = await filled(t);
  assert.equal((await app.json('prune --max-size 0.5GiB --max-age 1h')).removedEntries, 0);
  const { bytes, entries } = await app.json('prune --max-size 100kB');
  assert.ok(bytes <= 100_000 && entries > 0);
  assert.match(
    (await app.cache('prune --max-age 1ms')).stdout,
    /^Removed \d entries and freed .* KiB\.\n.*: 0 entries/,
  );
});

test('verify removes what is damaged', async (t) => {
  const app = await filled(t);
  const [name, { bytes }] = Object.entries(app.tree(DIR)).find(([name]) => name.includes('loose/'));
  app.write({ [`${DIR}/${name}`]: Buffer.from(bytes.replace('value-3', 'value-x'), 'latin1') });
  const { damaged, entries } = await app.json('verify');
  assert.deepEqual([damaged, entries], [1, 9]);
  assert.match((await app.cache('verify')).stdout, /^Nothing is damaged/);
});

test('wrong usage says what is wrong and removes nothing', async (t) => {
  const app = await filled(t);
  for (const [args, message] of [
    ['prune --max-age 30', /one of the units/],
    ['prune --max-age 6M', /one of the units/],
    ['prune --max-size 0', /above 0/],
    ['prune --max-size 1,5GB', /such as 500MB/],
    ['clear --cache-dir package.json', /package\.json is not a folder/],
    ['clear elsewhere', /too many arguments/],
    ['claer', /Did you mean clear/],
  ]) {
    const { status, stderr } = await app.cache(args);
    assert.equal(status, 2, args);
    assert.match(stderr, message);
  }
  assert.equal((await app.json('stats')).entries, 10);
});
