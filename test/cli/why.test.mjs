import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { farmProject, transformer } from '../support/farm.mjs';
import { bin, cliProject, configWith } from './support.mjs';

async function reasons(app, file, options) {
  const { stdout, stderr } = await app.node([bin, 'why', file, '--json'], options);
  assert.equal(stderr, '');
  const [{ hit, reasons }] = JSON.parse(stdout).files;
  return hit ? 'hit' : reasons;
}

test("why explains a build's files without its flags, writes nothing and loads no Babel", async (t) => {
  const config = configWith('void process.env.API_URL;');
  const app = cliProject(t, {
    'src/a.js': 'a();',
    'babel.config.js': config,
    'loaded.cjs': `process.on('exit', () => console.error(Object.keys(require.cache).filter((name) => name.includes('@babel'))));`,
  });
  assert.equal((await app.build('src -d dist -s --no-comments')).status, 0);
  const before = app.tree('node_modules/.cache');
  const { stdout, stderr } = await app.node(['-r', './loaded.cjs', bin, 'why', 'src/a.js']);
  assert.match(stdout, /^src.a\.js: hit\n\nThis assumes the options of the last build/);
  assert.equal(stderr, '[]\n');
  assert.deepEqual(await reasons(app, 'src/a.js', { env: { API_URL: 'secret' } }), ['API_URL differs']);
  app.write({ 'babel.config.js': `${config}\n// edited` });
  assert.deepEqual(await reasons(app, 'src/a.js'), ['babel.config.js changed']);
  app.write({ 'src/a.js': 'b();' });
  assert.deepEqual(await reasons(app, 'src/a.js'), ['src/a.js changed', 'babel.config.js changed']);
  assert.deepEqual(app.tree('node_modules/.cache'), before);
});

test("why knows a program's transformer, salt and large options, in a checkout that moved", async (t) => {
  const p = farmProject(t, {
    'old/package.json': '{}',
    'old/a.js': 'a',
    'old/transformer.cjs': transformer('return { code: source };'),
  });
  const options = { include: p.at('old/src'), banner: 'x'.repeat(10_000) };
  await p.build({ root: p.at('old'), options, cache: { salt: 'pepper' } });
  fs.renameSync(p.at('old'), p.at('new'));
  const where = { cwd: p.at('new') };
  assert.equal(await reasons(p, 'a.js', where), 'hit');
  p.write({ 'new/a.js': 'b' });
  assert.match(String(await reasons(p, 'a.js', where)), /^a\.js changed, or the last build was given other text/);
});

test("farm.why goes by the farm's own options unless it is told to assume the last", async (t) => {
  const p = farmProject(t, { 'transformer.cjs': transformer('return { code: source };') });
  const job = { filename: 'a.js', source: 'half a pair: \ud800' };
  await p.build({ options: { a: 1 } }, job);
  assert.deepEqual(await p.farm().why(job), { hit: false, reasons: ['the options differ'] });
  assert.deepEqual(await p.farm().why(job, { lastOptions: true }), { hit: true, reasons: [] });
  assert.deepEqual((await p.farm().why({ ...job, source: 'b' })).reasons, ['a.js changed', 'the options differ']);
  assert.deepEqual((await p.farm({ transformer: 'babel' }).why(job)).reasons, [
    'it was last built with ./transformer.cjs',
  ]);
});

test('a file that cannot be read fails the command, and the others are still explained', async (t) => {
  const app = cliProject(t, { 'src/a.js': 'a' }, []);
  const { status, stdout, stderr } = await app.node([bin, 'why', 'gone.js', 'src', 'src/a.js']);
  assert.equal(status, 1);
  assert.match(stderr, /gone\.js does not exist.*src is not a regular file/s);
  assert.match(stdout, /a\.js: miss\n {2}the cache has no record of it/);
  assert.equal(app.exists('node_modules'), false);
});
