import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import metro from 'metro-cache';
import { HttpStore } from 'transform-farm/cache';
import { transformer } from '../support/farm.mjs';
import { needsNginx, startNginx } from '../support/nginx.mjs';
import { project, run } from '../support/project.mjs';

const FILES = {
  'package.json': '{}',
  'transformer.cjs': transformer('return { code: source.toUpperCase() };'),
  'build.cjs': `const { createFarm } = require('transform-farm');
const { HttpStore } = require('transform-farm/cache');
const [endpoint, length] = process.argv.slice(2);
const cache = { dir: 'cache', stores: [new HttpStore({ endpoint })] };
const farm = createFarm({ transformer: './transformer.cjs', workers: 2, cache });
let warnings = 0;
farm.on('warning', (warning) => { warnings++; console.error(warning); });
(async () => {
  const jobs = [];
  for (let n = 0; n < length; n++) {
    jobs.push(farm.transform({ filename: n + '.js', source: 'a' + n }));
  }
  const results = await Promise.all(jobs);
  await farm.end();
  const right = results.filter(({ code }, n) => code === 'A' + n).length;
  console.log(JSON.stringify({ right, hits: results.filter(({ cached }) => cached).length, warnings }));
})();`,
};

async function nginxFor(t) {
  const nginx = await startNginx();
  t.after(nginx.stop);
  return nginx;
}

/** Builds in a new checkout, with at most 64 open files. */
async function assertBuild(t, endpoint, expected) {
  const { root } = project(t, FILES, { link: ['transform-farm'] });
  const args = ['-c', 'ulimit -n 64 && exec "$@"', 'sh', process.execPath, 'build.cjs', endpoint, expected.right];
  const { status, stdout, stderr } = await run('sh', args, { cwd: root, env: { PWD: undefined, OLDPWD: undefined } });
  assert.equal(status, 0, stderr);
  assert.deepEqual(JSON.parse(stdout), expected, stdout + stderr);
}

test(
  'the documented nginx shares entries with metro-cache, and takes writes only with a login',
  needsNginx,
  async (t) => {
    const { endpoint, writeHeaders: headers } = await nginxFor(t);
    const ours = new HttpStore({ endpoint, setOptions: { headers } });
    const theirs = new metro.HttpStore({ endpoint, headers });
    const key = randomBytes(32);
    assert.equal(await ours.get(key), null);
    for (const [writer, reader] of [
      [ours, theirs],
      [theirs, ours],
    ]) {
      for (const value of [{ code: 'é' }, randomBytes(2_000_000)]) {
        await writer.set(key, value);
        assert.deepEqual(await reader.get(key), value);
      }
    }
    await assert.rejects(new HttpStore({ endpoint }).set(key, 1), { status: 401 });
  },
);

test('a second checkout hits on all of 5,000 jobs, with 64 open files', needsNginx, async (t) => {
  const { endpoint, writeEndpoint } = await nginxFor(t);
  await assertBuild(t, writeEndpoint, { right: 5000, hits: 0, warnings: 0 });
  await assertBuild(t, endpoint, { right: 5000, hits: 5000, warnings: 0 });
});

test('damaged entries on the server are misses, and the next writer mends them', needsNginx, async (t) => {
  const { endpoint, writeEndpoint, entries } = await nginxFor(t);
  await assertBuild(t, writeEndpoint, { right: 40, hits: 0, warnings: 0 });
  for (const name of fs.readdirSync(entries)) fs.truncateSync(path.join(entries, name), 20);
  await assertBuild(t, writeEndpoint, { right: 40, hits: 0, warnings: 1 });
  await assertBuild(t, endpoint, { right: 40, hits: 40, warnings: 0 });
});
