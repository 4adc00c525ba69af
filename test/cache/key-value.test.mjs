import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { transformBuffer } from 'transform-farm';
import { DiskStore, KeyValueCache, stableHash } from 'transform-farm/cache';
import { project } from '../support/project.mjs';

test('values with Buffers inside are shared with other processes, both ways', async (t) => {
  const p = project(t, {}, { link: ['transform-farm'] });
  const cache = new KeyValueCache({ dir: p.at('cache') });
  const value = { list: [Buffer.from([0, 255]), { type: 'Buffer', data: [1] }, null], text: '\ud800' };
  for (const key of ['../a', 'gone', 'changed']) await cache.set(key, value);
  assert.deepEqual(await cache.get('changed'), value);
  const { stderr } = await p.node([
    '--input-type=module',
    '-e',
    `import { KeyValueCache } from 'transform-farm/cache';
    const cache = new KeyValueCache({ dir: 'cache' });
    await Promise.all([cache.set('copy', await cache.get('../a')), cache.del('gone'), cache.set('changed', 0)]);
    process.kill(process.pid, 'SIGKILL');`,
  ]);
  assert.equal(stderr, '');
  assert.deepEqual(await Promise.all(['copy', 'gone', 'changed'].map((key) => cache.get(key))), [value, undefined, 0]);
  await cache.reset();
  assert.equal(await cache.get('copy'), undefined);
});

test('a value goes when its time is up', async (t) => {
  const cache = new KeyValueCache({ dir: project(t).root, ttl: 1e6 });
  await cache.set('default', 1);
  await cache.set('kept', 1, { ttl: Infinity });
  await cache.set('brief', 1, 20);
  const setBy = Date.now();
  while (Date.now() <= setBy + 20) await new Promise(setImmediate);
  assert.deepEqual(
    [await cache.get('brief'), await cache.ttl('brief'), await cache.ttl('kept')],
    [undefined, undefined, Infinity],
  );
  const left = await cache.ttl('default');
  assert.ok(left > 0 && left <= 1e6 - 20);
  await assert.rejects(cache.set('a', 1, -1), /"ttl" must be a number above 0/);
  await assert.rejects(cache.set('a', { f() {} }), { code: 'ERR_FARM_UNSTORABLE' });
});

test('wrap computes once for calls that overlap, and keeps no failure', async (t) => {
  const cache = new KeyValueCache({ dir: project(t).root });
  let runs = 0;
  const compute = async () => (++runs === 1 ? Promise.reject(new Error('first')) : { runs });
  await assert.rejects(cache.wrap('key', compute), /first/);
  assert.deepEqual(await Promise.all([1, 2].map(() => cache.wrap('key', compute))), [{ runs: 2 }, { runs: 2 }]);
  assert.deepEqual(await cache.wrap('key', compute), { runs: 2 });
});

test('transformBuffer runs once for the same bytes and metadata', async (t) => {
  const p = project(t);
  let runs = 0;
  const transformFn = async (input, { times }) => ({
    output: Buffer.from(input.toString().repeat(times)),
    metadata: { run: ++runs },
  });
  const run = (text, transformMetadata, rest) =>
    transformBuffer({ input: Buffer.from(text), transformMetadata, transformFn, cacheDir: p.root, ...rest });
  const expected = { output: Buffer.from('aa'), metadata: { run: 1 } };
  assert.deepEqual(await Promise.all([run('a', { times: 2, x: 1 }), run('a', { x: 1, times: 2 })]), [
    expected,
    expected,
  ]);
  assert.deepEqual(await run('a', { times: 2, x: 1 }), expected);
  await run('b', { times: 2, x: 1 });
  await run('a', { times: 3, x: 1 });
  await run('a', { times: 2, x: 1 }, { enableCache: false });
  assert.equal(runs, 4);
  await assert.rejects(run('c', {}, { transformFn: () => 'text' }), /must return a Buffer/);
  await assert.rejects(run('c', {}, { input: undefined }), /"input" must be a Buffer/);
  await new DiskStore({ dir: p.root }).clear();
});

test('a wrap under way undoes no set, del or reset', async (t) => {
  const cache = new KeyValueCache({ dir: project(t).root });
  for (const method of ['del', 'reset', 'set']) {
    let finish;
    const wrapped = cache.wrap(
      'key',
      () =>
        new Promise((resolve) => {
          finish = resolve;
        }),
    );
    await cache[method]('key', 'new');
    finish('old');
    assert.deepEqual([await wrapped, await cache.get('key')], ['old', method === 'set' ? 'new' : undefined]);
  }
});

test('a value in the format of a later Node is a miss', async (t) => {
  const p = project(t);
  const later = Buffer.of(0xff, 0x7f, 0x30);
  new DiskStore({ dir: p.at('farm-key-value-v1') }).set(Buffer.from('key', 'utf16le'), later);
  assert.equal(await new KeyValueCache({ dir: p.root }).wrap('key', () => 1), 1);

  const input = Buffer.from('a');
  const store = new DiskStore({ dir: p.root });
  p.defer(() => store.clear());
  store.set(
    createHash('sha256').update('transformBuffer 1').update(stableHash(undefined)).update(input).digest(),
    later,
  );
  assert.deepEqual((await transformBuffer({ input, transformFn: (bytes) => bytes, cacheDir: p.root })).output, input);
  assert.equal((await store.stats()).entries, 1);
});

test('transformBuffer stores nothing for metadata that changed during the run', async (t) => {
  const p = project(t);
  p.defer(() => new DiskStore({ dir: p.root }).clear());
  const transformFn = async (_, settings) => {
    await null;
    return Buffer.of(settings.width);
  };
  const run = (transformMetadata) =>
    transformBuffer({ input: Buffer.of(), transformMetadata, transformFn, cacheDir: p.root });
  const settings = { width: 1 };
  const first = run(settings);
  settings.width = 2;
  await first;
  assert.deepEqual((await run({ width: 1 })).output, Buffer.of(1));
});
