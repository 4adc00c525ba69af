import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { MemoryStore } from 'transform-farm/cache';
import { transformer } from '../support/farm.mjs';
import { run } from '../support/project.mjs';
import { disk, key, spaceOf, withStore } from './disk-support.mjs';

const posixOnly = { skip: process.platform === 'win32' };
const UPPER = { 'transformer.cjs': transformer('return { code: source.toUpperCase() };') };
const CLEAN = { status: 0, stdout: '', stderr: '' };

/** Builds under a shell's limit, checks every result, and gives the hits and the warnings' codes. */
async function buildUnder(d, limit, jobs, size) {
  d.write({
    'build.cjs': `const farm = require('transform-farm').createFarm({ transformer: './transformer.cjs', workers: 2, cache: { dir: 'cache' } });
    const warnings = [];
    farm.on('warning', ({ code }) => warnings.push(code));
    Promise.all(Array.from({ length: ${jobs} }, async (_, name) => {
      const { code } = await farm.transform({ filename: name + '.js', source: name + 'a'.repeat(${size}) });
      require('node:assert').equal(code, name + 'A'.repeat(${size}));
    })).then(() => farm.end()).then(() => console.log(JSON.stringify({ hits: farm.stats().hits, warnings })));`,
  });
  const script = `ulimit ${limit} && exec "$0" build.cjs`;
  const { status, stdout, stderr } = await run('sh', ['-c', script, process.execPath], { cwd: d.root });
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

test('a kill during a write loses nothing that was flushed, and damages nothing', async (t) => {
  const d = disk(t);
  const writer = withStore(
    {},
    `for (let name = Number(process.argv[1]); ; name++) {
      store.set(key(name), Buffer.alloc(300_000, name));
      await store.flush();
      console.log(name);
    }`,
  );
  const flushed = [];
  for (const lines of [1, 5, 12, 13]) {
    const child = spawn(process.execPath, ['-e', writer, String(lines * 1000)], { cwd: d.root });
    let printed = '';
    child.stdout.on('data', (chunk) => {
      printed += chunk;
      if (printed.split('\n').length > lines) child.kill('SIGKILL');
    });
    await once(child, 'close');
    flushed.push(...printed.split('\n').slice(0, -1).map(Number));
  }
  const store = d.open();
  assert.ok(flushed.length >= 31);
  for (const name of flushed) assert.ok(store.get(key(name))?.equals(Buffer.alloc(300_000, name)), `${name}`);
  assert.deepEqual([(await store.verify()).damaged, d.warnings], [0, []]);
});

test('processes that write, read and prune at once each read their latest values', async (t) => {
  const d = disk(t);
  const program = withStore(
    {},
    `const me = process.argv[1];
    for (let round = 0; round < 40; round++) {
      store.set(key(me), round);
      store.set(key(me + round), Buffer.alloc(round % 10 ? 1000 : 300_000, round));
      await (round % 4 ? store.flush() : store.prune());
      assert.equal(store.get(key(me)), round);
      for (let old = 0; old <= round; old++) assert.equal(store.get(key(me + old))?.[0], old);
    }`,
  );
  for (const result of await Promise.all([...'abcd'].map((me) => d.node(['-e', program, me])))) {
    assert.deepEqual(result, CLEAN);
  }
  const { entries, damaged } = await d.open().verify();
  assert.deepEqual([entries, damaged], [4 * 41, 0]);
});

test('processes that overfill one store at once read no wrong value, and leave it within its limit', async (t) => {
  const d = disk(t);
  const program = withStore(
    { maxSize: 3_000_000 },
    `for (let round = 0; round < 200; round++) {
      const name = (round + Number(process.argv[1])) % 250;
      assert.equal(store.get(key(name))?.at(-1) ?? name, name);
      store.set(key(name), Buffer.alloc(40_000, name));
      if (round % 10 === 0) await store.flush();
    }`,
  );
  for (const result of await Promise.all(['0', '60', '120', '180'].map((start) => d.node(['-e', program, start])))) {
    assert.deepEqual(result, CLEAN);
  }
  assert.ok(spaceOf(d.at('cache')) <= 3_000_000, `${spaceOf(d.at('cache'))} bytes`);
});

test('clearing a store beside a writer troubles neither', async (t) => {
  const d = disk(t);
  const program = `for (let round = 0; round < 300; round++) {
    store.set(key(round), round);
    await store.flush();
    assert.equal(store.get(key(round)) ?? round, round);
    console.log(round);
  }`;
  const writer = spawn(process.execPath, ['-e', withStore({}, program)], { cwd: d.root });
  const ending = Promise.all([text(writer.stderr), once(writer, 'exit')]);
  const store = d.open();
  for await (const _ of writer.stdout) await store.clear();
  assert.deepEqual([await ending, d.warnings], [['', [0, null]], []]);
});

const runWithFewDescriptors = (d, script) =>
  run('sh', ['-c', 'ulimit -n 64 && exec "$0" -e "$1"', process.execPath, script], { cwd: d.root });

test('prune and verify remove nothing that they lack the descriptors to read', posixOnly, async (t) => {
  const d = disk(t);
  const program = `for (const name of 'abc') {
    store.set(key(name), name);
    await store.flush();
  }
  assert.throws(() => { for (;;) require('node:fs').openSync('/dev/null'); }, { code: 'EMFILE' });
  for (const method of ['prune', 'verify']) await store[method]().catch(() => {});`;
  const { status, stderr } = await runWithFewDescriptors(d, withStore({}, program));
  assert.equal(status, 0, stderr);
  assert.match(stderr, /EMFILE/);
  assert.equal((await d.open().stats()).entries, 3);
});

test('a store stays within its limit with two descriptors to spare', posixOnly, async (t) => {
  const d = disk(t);
  const program = `const fs = require('node:fs');
  store.set(key('first'), 1);
  await store.flush();
  const held = [];
  assert.throws(() => { for (;;) held.push(fs.openSync('/dev/null')); }, { code: 'EMFILE' });
  for (const fd of held.slice(-2)) fs.closeSync(fd);
  for (let name = 0; name < 100; name++) {
    store.set(key(name), Buffer.alloc(10_000));
    await store.flush();
  }`;
  assert.deepEqual(await runWithFewDescriptors(d, withStore({ maxSize: 600_000 }, program)), CLEAN);
  assert.ok(spaceOf(d.at('cache')) <= 600_000, `${spaceOf(d.at('cache'))} bytes`);
  assert.equal(d.open().get(key(99)).length, 10_000);
});

test('a folder deleted in the middle of a build costs only misses, and fills again', async (t) => {
  const d = disk(t, UPPER);
  const options = { cache: { dir: 'cache' } };
  await d.build(options);
  const farm = d.farm(options);
  assert.equal((await farm.transform({ filename: 'a.js', source: 'a' })).cached, true);
  d.remove('cache');
  const job = { filename: 'b.js', source: 'b' };
  assert.equal((await farm.transform(job)).code, 'B');
  await farm.end();
  assert.deepEqual([(await d.build(options, job)).cached, (await d.build(options)).code], [true, 'A']);
  assert.deepEqual(d.warnings, []);
});

for (const size of [1000, 20_000]) {
  test(`a full disk is one warning and leaves no litter, with results of ${size} bytes`, posixOnly, async (t) => {
    const d = disk(t, UPPER);
    // Even a pack of one result is over this limit.
    assert.deepEqual(await buildUnder(d, size === 1000 ? '-f 1' : '-f 16', 50, size), {
      hits: 0,
      warnings: ['FARM_CACHE'],
    });
    assert.ok(spaceOf(d.at('cache')) <= 0);
    assert.deepEqual(await buildUnder(d, '-n 256', 50, size), { hits: 0, warnings: [] });
    assert.deepEqual(await buildUnder(d, '-f 0', 50, size), { hits: 50, warnings: [] });
  });
}

test('5,000 jobs are cached with 64 file descriptors', posixOnly, async (t) => {
  const d = disk(t, UPPER);
  assert.deepEqual(await buildUnder(d, '-n 64', 5000, 2000), { hits: 0, warnings: [] });
  assert.deepEqual(await buildUnder(d, '-n 64', 5000, 2000), { hits: 5000, warnings: [] });
});

test("a newer format's entry is a quiet miss, and its folder is left alone", async (t) => {
  const d = disk(t, { ...UPPER, 'cache/farm-store-v2/tables/a': 'newer' });
  const store = d.open();
  const newer = new MemoryStore();
  newer.set = (name, bytes) => store.set(name, Buffer.from(bytes).fill(bytes[0] + 1, 0, 1));
  await d.build({ cache: { stores: [newer] } });
  assert.ok((await store.prune()).entries > 0);
  const build = () => d.build({ cache: { dir: 'cache' } });
  assert.deepEqual([(await build()).cached, (await build()).cached, d.warnings], [false, true, []]);
  assert.equal(d.read('cache/farm-store-v2/tables/a'), 'newer');
});

for (const ending of ['', 'process.exit()', 'store.flush(); setImmediate(() => process.exit())']) {
  test(`a program that ends with "${ending}" is not held up, and leaves the store saved and clean`, async (t) => {
    const d = disk(t);
    const program = withStore(
      { maxSize: 3_000_000, maxAge: 60_000 },
      `for (let name = 0; name < 100; name++) store.set(key(name), Buffer.alloc(50_000));
      assert.ok(!process.getActiveResourcesInfo().includes('Timeout'));
      ${ending}`,
    );
    assert.deepEqual(await d.node(['-e', program]), CLEAN);
    assert.equal(d.open().get(key(99)).length, 50_000);
    assert.ok(spaceOf(d.at('cache')) <= 3_000_000);
  });
}
