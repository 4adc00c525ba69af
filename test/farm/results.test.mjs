import assert from 'node:assert/strict';
import { test } from 'node:test';
import { serialize } from 'node:v8';
import xxhash from 'xxhash-wasm';
import { farmProject, transformer } from '../support/farm.mjs';

const job = { filename: 'a.js', source: 'a' };
const echo = { 'transformer.cjs': transformer('return { code: source, ...options };') };

function mapStore(methods) {
  const values = new Map();
  return {
    get: (key) => values.get(key.toString('hex')) ?? null,
    set: (key, value) => void values.set(key.toString('hex'), value),
    clear: () => values.clear(),
    ...methods,
  };
}

test('a map of false is no map, and metadata of null is empty', async (t) => {
  const farm = farmProject(t, echo).farm({ options: { map: false, metadata: null } });
  for (const hit of [false, true]) {
    const { map, metadata, cached } = await farm.transform(job);
    assert.deepEqual([map, metadata, cached], [null, {}, hit]);
  }
});

test('a map that is no map fails with the name of the file', async (t) => {
  const farm = farmProject(t, echo).farm();
  for (const map of ['a.js.map', true, '1']) {
    await assert.rejects(farm.transform({ ...job, options: { map } }), {
      code: 'ERR_FARM_INVALID_TRANSFORMER',
      message: /map must be .*a\.js it is/,
    });
  }
});

test("changing a result's bytes changes neither another result nor the store", async (t) => {
  const metadata = { buffer: Buffer.from('abc'), typed: Uint8Array.of(1), view: new DataView(new ArrayBuffer(1)) };
  const p = farmProject(t, echo);
  const farm = p.farm({ options: { metadata }, cache: { stores: [mapStore()] } });
  const joined = await Promise.all([farm.transform(job), farm.transform(job)]);
  for (const result of [...joined, await farm.transform(job), await farm.transform(job)]) {
    assert.deepEqual(result.metadata, metadata);
    result.metadata.buffer.fill(0);
    result.metadata.typed.fill(0);
    result.metadata.view.setUint8(0, 1);
  }
  assert.equal((await farm.transform(job)).cached, true);
  assert.deepEqual(p.warnings, []);
});

test('a path in place of a job is told what a job looks like', async (t) => {
  await assert.rejects(farmProject(t, echo).farm().transform('a.js'), /"job" must be an object such as \{ filename \}/);
});

test("end() settles, with one warning, when a store's flush never does", async (t) => {
  const p = farmProject(t, echo);
  await p.build({ cache: { stores: [mapStore({ flush: () => new Promise(() => {}) })] } });
  assert.equal(p.warnings.length, 1);
  assert.match(p.warnings[0].message, /no answer/);
});

test('a map that names its source by the absolute path, as asked, hits in another folder with the path there', async (t) => {
  const files = { 'transformer.cjs': transformer('return { code: "", map: { sources: [options.sourceFileName] } };') };
  const projects = [farmProject(t, files), farmProject(t, files)];
  for (const [index, p] of projects.entries()) {
    const job = { filename: 'a.js', source: '', options: { sourceFileName: p.at('a.js') } };
    const { map, cached } = await p.build({ cache: { dir: projects[0].at('cache') } }, job);
    assert.deepEqual([map, cached], [{ sources: [p.at('a.js')] }, index > 0]);
  }
});

test('an entry with a sound checksum and an output of the wrong type is a miss', async (t) => {
  const { h64Raw } = await xxhash();
  const store = mapStore();
  let output;
  const get = (key) => {
    const stored = store.get(key);
    const jsonEnd = stored && 13 + stored.readUInt32LE(9);
    if (!stored || jsonEnd === stored.length) return stored;
    const bytes = Buffer.concat([stored.subarray(0, jsonEnd), serialize(output)]);
    bytes.writeBigUInt64LE(h64Raw(bytes.subarray(9), key.readBigUInt64LE()), 1);
    return bytes;
  };
  const farm = farmProject(t, echo).farm({ cache: { stores: [{ ...store, get }] } });
  await farm.transform(job);
  const sound = { code: 'stored', map: null, metadata: {}, ignored: false };
  output = sound;
  assert.equal((await farm.transform(job)).code, 'stored');
  for (const fault of [{ code: 1 }, { code: undefined }, { map: 'a' }, { metadata: null }, { ignored: 'yes' }]) {
    output = { ...sound, ...fault };
    const { code, cached } = await farm.transform(job);
    assert.deepEqual([code, cached], ['a', false]);
  }
});
