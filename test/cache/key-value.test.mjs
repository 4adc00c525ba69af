import assert from 'node:assert/strict';
import { test } from 'node:test';
import { transformBuffer } from 'transform-farm';
import { DiskStore, KeyValueCache } from 'transform-farm/cache';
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
