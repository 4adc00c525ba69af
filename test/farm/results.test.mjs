import assert from 'node:assert/strict';
import { test } from 'node:test';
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
