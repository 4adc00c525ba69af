import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import Module from 'node:module';
import path from 'node:path';
import { test } from 'node:test';
import { project, repo } from '../support/project.mjs';
import { linkBabel8, needsNode24 } from './babel8.mjs';
import { editUntil } from './rollup-support.mjs';

const IMPORT = ['--import', 'transform-farm/register'];
const REQUIRE = ['--require', 'transform-farm/register'];
const LINKS = ['transform-farm', '@babel/preset-env', '@babel/preset-typescript', '@babel/register'];
const TYPELESS = { 'package.json': '{}' };
const LOG_LOAD = "require('node:fs').appendFileSync(__dirname + '/loads.log', 'x');\n";

function example(t, files = {}, link = ['@babel/core']) {
  const app = project(t, {}, { link: [...LINKS, ...link] });
  fs.cpSync(path.join(repo, 'examples/register'), app.root, { recursive: true });
  app.write({ 'loads.log': '', 'greeting-plugin.cjs': LOG_LOAD + app.read('greeting-plugin.cjs'), ...files });
  return {
    ...app,
    loads: () => app.read('loads.log').length,
    editPlugin: () => app.write({ 'greeting-plugin.cjs': app.read('greeting-plugin.cjs').replace('Hello', 'Howdy') }),
    async output(args, options) {
      const { status, stdout, stderr } = await app.node(args, options);
      assert.deepEqual({ status, stderr }, { status: 0, stderr: '' });
      return stdout.trim();
    },
  };
}

/** Starts Node, and gives a way to wait for some text in its output. */
function start(app, args) {
  const child = spawn(process.execPath, args, { cwd: app.root, env: { ...process.env, NODE_TEST_CONTEXT: undefined } });
  const closed = once(child, 'close');
  app.defer(() => child.kill() && closed);
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  return async (text) => {
    while (!output.includes(text)) await once(child.stdout, 'data', { signal: AbortSignal.timeout(120_000) });
  };
}

test('the example runs, then runs without Babel, then follows a plugin edit', async (t) => {
  const app = example(t);
  assert.equal(await app.output([...IMPORT, 'src/main.ts']), 'Hello, world!');
  const loads = app.loads();
  assert.ok(loads > 0);
  assert.equal(await app.output([...REQUIRE, 'src/main.ts']), 'Hello, world!');
  const { stderr } = await app.node([...IMPORT, 'src/main.ts', '']);
  assert.match(stderr, /at greet \(.*src[/\\]greet\.ts:4:26\)/);
  assert.equal(app.loads(), loads);
  app.editPlugin();
  assert.equal(await app.output([...REQUIRE, 'src/main.ts']), 'Howdy, world!');
});

test('a project written for @babel/register runs the same code, with stack traces at the source', async (t) => {
  const app = example(t, {
    ...TYPELESS,
    'main.js': `import show from './odd #1 é';
      console.log(String(show), require.main === module, typeof require.cache, __filename, show());`,
    'odd #1 é.js': `#!/usr/bin/env node\r\n\r\n\r\nexport default () => [__GREETING__, new Error().stack.match(/:(\\d+:\\d+)/)[1]];`,
  });
  const expected = await app.output(['--require', '@babel/register', 'main.js']);
  assert.match(expected, /true object .*'Hello', '4:37'/);
  for (const flag of [IMPORT, REQUIRE]) assert.equal(await app.output([...flag, 'main.js']), expected);
});

test('each imported file gets the format that Node would give it, and runs once', async (t) => {
  const app = example(t, {
    ...TYPELESS,
    'main.ts': `import value from './esm.ts';
      import common, { count } from './common.ts';
      import { createRequire } from 'node:module';
      import json from './data.json' with { type: 'json' };
      const again = createRequire(import.meta.url)('./common.ts');
      console.log(value, count, again === common, json, (await import('./esm.ts?again')).default, common.inner);`,
    'esm.ts': 'export default __GREETING__ as string;',
    'common.ts':
      "globalThis.runs = (globalThis.runs ?? 0) + 1; exports.count = runs as number; exports.inner = require('./esm').default;",
    'data.json': '7',
  });
  const { stdout, stderr } = await app.node([...IMPORT, 'main.ts']);
  assert.equal(stdout, 'Hello 1 true 7 Hello Hello\n', stderr);
});

test('the imports of a required ES module are transformed, though the config keeps them', async (t) => {
  const files = {
    'babel.config.json': '{ "plugins": ["./greeting-plugin.cjs"] }',
    'main.cjs': "console.log(require('./outer.js').text);",
    'outer.js': "export { text } from './inner.js';",
    'inner.js': 'export const text = __GREETING__;',
  };
  const app = example(t, files, ['@babel/core', '@babel/plugin-transform-modules-commonjs']);
  assert.equal(await app.output([...IMPORT, 'main.cjs']), 'Hello');
  if (Module.registerHooks) return;
  app.write({ 'outer.js': "import './main.js'; export const text = typeof import.meta;", 'main.js': '' });
  assert.match((await app.node([...IMPORT, 'main.cjs'])).stderr, /the imports of .*outer\.js are not transformed/);
});

test("the user's threads and child processes are transformed, and the farm's own are not", async (t) => {
  const app = example(t, {
    'babel.config.json': '{ "plugins": ["./greeting-plugin.cjs", "./probe.cjs"] }',
    'probe.cjs': "if (typeof __GREETING__ === 'string') throw new Error('transformed'); module.exports = () => ({});",
    'main.js': `import { fork } from 'node:child_process';
      import { once } from 'node:events';
      import { Worker } from 'node:worker_threads';
      await once(new Worker('./thread.js'), 'exit');
      fork('./child.cjs');`,
    'thread.js': "console.log('thread', __GREETING__);",
    'child.cjs': "console.log('child', __GREETING__);",
  });
  assert.equal(await app.output([...IMPORT, 'main.js']), 'thread Hello\nchild Hello');
  app.write({ 'transform-farm.config.json': '{ "runtime": "process", "cache": false }' });
  const env = { NODE_OPTIONS: REQUIRE.join(' ') };
  assert.equal(await app.output(['main.js'], { env }), 'thread Hello\nchild Hello');
});

test('options replace the defaults for import and require, until revert', async (t) => {
  const probe = 'typeof __GREETING__';
  const names = ['a.es7', 'b.mjs', 'skip.mjs', 'glob/c.mjs', 'node_modules/d/d.mjs', 'late.mjs'];
  const app = example(t, {
    ...Object.fromEntries(names.map((name) => [name, `export default ${probe};`])),
    'babel.config.json': '{}',
    'node_modules/d/early.mjs': `export default ${probe};`,
    'e.cjs': `module.exports = ${probe};`,
    'main.js': `import register from 'transform-farm/register';
      import { createRequire } from 'node:module';
      const seen = [];
      const see = async (...names) => { for (const name of names) seen.push((await import('./' + name)).default); };
      await see('node_modules/d/early.mjs');
      const options = { extensions: ['.es7', '.mjs', '.cjs'], plugins: ['./greeting-plugin.cjs'], cache: false };
      register({ ...options, ignore: [/skip/, 'glob/*'] });
      await see('a.es7', 'skip.mjs', 'glob/c.mjs', 'node_modules/d/d.mjs');
      register({ ...options, only: [(file) => !file.includes('skip')] });
      await see('b.mjs', 'skip.mjs?again');
      seen.push(createRequire(import.meta.url)('./e.cjs'));
      register.revert();
      await see('late.mjs');
      console.log(seen.map((type) => type[0]).join(''));`,
  });
  assert.equal(await app.output(['main.js']), 'usuussusu');
  assert.equal(app.exists('node_modules/.cache'), false);
  const { stderr } = await app.node(['-e', "require('transform-farm/register')({ extensions: 'ts' })"]);
  assert.match(stderr, /transform-farm\/register: "extensions" must be an array/);
});

test('an inline plugin runs in process, with one warning', async (t) => {
  const app = example(t, {
    'babel.config.json': '{ "presets": ["@babel/preset-typescript"] }',
    'setup.cjs': "require('transform-farm/register')({ plugins: [require('./plugin.cjs')] });",
  });
  app.write({ 'plugin.cjs': fs.readFileSync(path.join(repo, 'examples/jest/currency-plugin.js')) });
  app.write({
    'a.ts': "import './b.cts'; console.log(__CURRENCY__);",
    'b.cts': 'console.log(__CURRENCY__ as string);',
  });
  const { stdout, stderr } = await app.node(['--require', './setup.cjs', 'a.ts']);
  assert.equal(stdout, 'EUR\nEUR\n', stderr);
  assert.equal(stderr.match(/cannot be sent to a worker/g).length, 1);
});

test('a syntax error names the file and the line, with a code frame', async (t) => {
  const app = example(t, { 'babel.config.json': '{}', 'bad.js': '\nlet = = 1;', 'bad.cjs': '\nlet = = 1;' });
  for (const args of [
    [...IMPORT, 'bad.js'],
    [...REQUIRE, 'bad.cjs'],
  ]) {
    const { status, stderr } = await app.node(args);
    assert.equal(status, 1);
    assert.match(stderr, /SyntaxError.*bad\.c?js: .*\(2:\d\)[\s\S]*> 2 \| let = = 1;/);
  }
});

test('node --watch restarts for a plugin edit, after a hit too', async (t) => {
  const app = example(t, {
    'babel.config.json': '{ "plugins": ["./greeting-plugin.cjs"] }',
    'main.js': 'console.log(__GREETING__);',
  });
  await app.output([...IMPORT, 'main.js']);
  const until = start(app, ['--watch', ...IMPORT, 'main.js']);
  await until('Completed');
  await editUntil(app.editPlugin, until('Howdy'));
});

test('Babel 8 works', needsNode24, async (t) => {
  const app = example(
    t,
    {
      'babel.config.json': '{ "plugins": ["./greeting-plugin.cjs", "./eight.cjs"] }',
      'eight.cjs': "module.exports = (api) => { api.assertVersion('^8.0.0'); return {}; };",
      'main.js': "import other from './other.cjs'; console.log(__GREETING__, other);",
      'other.cjs': 'module.exports = __GREETING__;',
    },
    [],
  );
  linkBabel8(app);
  assert.equal(await app.output([...IMPORT, 'main.js']), 'Hello Hello');
});
