import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import { bin, cliProject } from './support.mjs';

test('--entry builds what is reachable, once each, as a whole build would', async (t) => {
  const app = cliProject(t, {
    'babel.config.json': '{ "presets": ["@babel/preset-env", "@babel/preset-typescript"], "targets": { "node": 20 } }',
    'src/app/main.ts': "import { n } from '../n'; import('./page').then(({ p }) => console.log(n, p));",
    'src/app/page.js': "export const p = require('./p.json') + require('pkg');",
    ...{ 'src/n.ts': 'export const n: number = 1;', 'src/app/p.json': '2', 'src/unused.js': '', 'src/unused.txt': '' },
    'node_modules/pkg/index.js': 'module.exports = 3;',
  });
  const { status, hits, misses, stderr } = await app.report('--entry src/app/main.ts -d dist -s --no-cache');
  assert.deepEqual([status, hits, misses, stderr], [0, 0, 3, '']);
  assert.equal((await app.node(['dist/app/main.js'])).stdout, '1 5\n');
  await app.build('src -d whole -s -D -x .js,.ts');
  const reachable = Object.entries(app.tree('whole')).filter(([name]) => !name.startsWith('unused'));
  assert.deepEqual(app.tree('dist'), Object.fromEntries(reachable));
  const again = await app.report('src --entry src/app/main.ts -d whole -s');
  assert.deepEqual([again.hits, again.workersStarted, again.written], [3, 0, 0]);
});

test('--entry reports what it cannot resolve, compile or place, and builds the rest', async (t) => {
  const app = cliProject(t, {
    ...{ 'src/a.js': "import './b'; import './bad'; import '../far';", 'src/b.js': "import './gone';" },
    ...{ 'src/bad.js': 'a b', 'far.js': '' },
  });
  const { status, errors, warnings } = await app.report('--entry src/a.js -d dist');
  assert.equal(status, 1);
  assert.deepEqual(
    errors.map(({ code }) => code),
    ['ERR_FARM_UNRESOLVED_IMPORT', 'BABEL_PARSE_ERROR'],
  );
  assert.deepEqual(
    warnings.map(({ code }) => code),
    ['FARM_OUTSIDE_INPUTS'],
  );
  assert.deepEqual(app.list('dist'), ['a.js', 'b.js']);
  assert.equal((await app.report('src --entry far.js -d dist')).errors[0].code, 'ERR_FARM_OUTSIDE_INPUTS');
  for (const args of ['--entry none.js -d dist', '-d dist', 'src -d dist --platform ios']) {
    assert.equal((await app.build(args)).status, 2, args);
  }
});

test('a file with several imports that lead nowhere counts as one that failed', async (t) => {
  const app = cliProject(t, { 'src/a.js': "import './gone'; import './lost';" });
  const { failed, errors } = await app.report('--entry src/a.js -d dist');
  assert.deepEqual([failed, errors.length], [1, 2]);
});

test('a build without --entry does not load the graph', async (t) => {
  const hook = "process.on('exit', () => console.log(Object.keys(require.cache).join()));";
  const app = cliProject(t, { 'src/a.js': '', 'hook.cjs': hook });
  const { stdout } = await app.node(['-r', './hook.cjs', bin, 'build', 'src', '-d', 'dist']);
  assert.match(stdout, /writer\.js/);
  assert.doesNotMatch(stdout, /dist.(lib.graph|workers.imports)/);
});

test('--entry with --watch follows imports and configs as they change', { timeout: 120_000 }, async (t) => {
  const app = cliProject(t, { 'src/a.js': '', 'src/b.js': 'b; // note', 'src/unused.js': '' });
  const args = [bin, 'build', '--entry', 'src/a.js', '-d', 'dist', '--watch', '--json'];
  const child = spawn(process.execPath, args, { cwd: app.root, env: { ...process.env, NODE_TEST_CONTEXT: undefined } });
  const closed = once(child, 'close');
  app.defer(() => child.kill() && closed);
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const until = async (isDone) => {
    while (!isDone(JSON.parse((await lines.next()).value)));
  };
  await until(({ ok }) => ok);
  app.write({ 'src/a.js': "import './b'; import './c';" });
  await until(({ errors }) => errors[0]?.code === 'ERR_FARM_UNRESOLVED_IMPORT');
  app.write({ 'src/c.js': 'c;' });
  await until(({ ok }) => ok && app.exists('dist/c.js'));
  assert.match(app.read('dist/b.js'), /note/);
  app.write({ 'babel.config.json': '{ "comments": false }' });
  await until(() => app.read('dist/b.js') === 'b;');
  app.remove('src/c.js');
  await until(({ ok }) => !ok && !app.exists('dist/c.js'));
  assert.deepEqual(app.list('dist'), ['a.js', 'b.js']);
});
