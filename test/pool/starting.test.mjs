import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { createPool } from 'transform-farm';
import { repo, run } from '../support/project.mjs';
import {
  collect,
  failureOf,
  ISOLATED,
  parentScript,
  posixOnly,
  RUNTIMES,
  setUp,
  times,
  until,
  WORKER,
} from './support.mjs';

const formats = {
  'an ES module': ['w.mjs', 'export const add = (a, b) => a + b;', 'add'],
  'top-level await': ['w.js', 'const zero = await 0; export const add = (a, b) => a + b + zero;', 'add'],
  TypeScript: ['w.ts', 'enum N { Zero }\nexport const add = (a: number, b: number) => a + b + N.Zero;', 'add'],
  'a compiled default export': ['w.cjs', 'exports.__esModule = true; exports.default = (a, b) => a + b;', 'default'],
  'a bare function': ['w.cjs', 'module.exports = (a, b) => a + b;', 'default'],
  'methods under an odd name': ['é #%.mjs', 'export default { n: 0, add(a, b) { return a + b + this.n; } };', 'add'],
};

for (const runtime of RUNTIMES) {
  for (const [format, [name, source, method]] of Object.entries(formats)) {
    test(`${runtime}: a worker module loads with ${format}`, async (t) => {
      const { pool } = setUp(t, { runtime }, { [name]: source, 'package.json': '{"type":"module"}' });
      assert.equal(await pool.run(method, [1, 2]), 3);
    });
  }

  test(`${runtime}: a module that throws on load rejects the waiting calls with its error, and can be mended`, async (t) => {
    const source = "throw Object.assign(new TypeError('broken'), { code: 'E_MINE' })";
    const { pool, dir } = setUp(t, { runtime, workers: 2 }, { 'w.cjs': source });
    const expected = { name: 'TypeError', message: 'broken', code: 'E_MINE' };
    await Promise.all(times(50, () => assert.rejects(pool.run('a'), expected)));
    assert.ok(pool.stats().workersStarted <= 2);
    for (let call = 0; call < 200; call++) await assert.rejects(pool.run('a'), expected);
    assert.ok(pool.stats().workersStarted < 10);
    dir.write({ 'w.cjs': 'exports.a = () => true' });
    await until(() => pool.run('a').catch(() => false));
  });

  test(`${runtime}: a missing module or method is named`, async (t) => {
    const missing = createPool('no-such-worker.js', { runtime, workers: 1 });
    await assert.rejects(missing.warmUp(), { code: 'MODULE_NOT_FOUND', message: /no-such-worker/ });
    await missing.end();
    const { pool } = setUp(t, { runtime });
    await assert.rejects(pool.run('ecko'), { code: 'ERR_FARM_NO_SUCH_METHOD', message: /Did you mean "echo"/ });
    await assert.rejects(pool.run('toString'), { code: 'ERR_FARM_NO_SUCH_METHOD' });
  });

  test(`${runtime}: startTimeout ends a setup that never finishes`, async (t) => {
    const { pool } = setUp(
      t,
      { runtime, startTimeout: 100 },
      { 'w.cjs': 'exports.setup = () => new Promise(() => {})' },
    );
    await assert.rejects(pool.run('a'), { code: 'ERR_FARM_TIMEOUT', message: /Loading .*w\.cjs.*startTimeout/ });
  });
}

/** Source that gives each worker the next free `turn`, from 0. */
const takeTurn = `
  const fs = require('node:fs');
  let turn = 0;
  for (;; turn++) try { fs.mkdirSync(__filename + turn); break; } catch {}
`;

for (const runtime of ISOLATED) {
  test(`${runtime}: a module that exits on load is reported with its output`, async (t) => {
    const { pool } = setUp(t, { runtime }, { 'w.cjs': "console.error('no licence'); process.exit(4)" });
    collect(pool.stderr);
    await assert.rejects(pool.run('a'), { exitCode: 4, message: /Loading .*w\.cjs.*no licence/s });
    assert.equal(pool.stats().workersStarted, 1);
  });

  test(`${runtime}: starts that fail in turns are given up`, async (t) => {
    // Each fails only when the next has begun, or when it is plain that none will.
    const source = `${takeTurn}
      for (const end = Date.now() + 700; Date.now() < end && !fs.existsSync(__filename + (turn + 1)); );
      throw new Error('broken');`;
    const { pool } = setUp(t, { runtime, workers: 2 }, { 'w.cjs': source });
    const calls = times(4, () => failureOf(pool.run('a')));
    await until(() => pool.stats().failed === 4 || pool.stats().workersStarted > 2);
    assert.equal(pool.stats().workersStarted, 2);
    for (const error of await Promise.all(calls)) assert.equal(error.message, 'broken');
  });

  test(`${runtime}: the calls go to the worker that did start`, async (t) => {
    const source = `${takeTurn} if (turn > 0) throw new Error('port in use'); exports.a = (n) => n;`;
    const { pool } = setUp(t, { runtime, workers: 3 }, { 'w.cjs': source });
    assert.deepEqual(await Promise.all(times(30, (n) => pool.run('a', [n]))), times(30, Number));
    await assert.rejects(pool.warmUp(), { message: 'port in use' });
  });

  test(`${runtime}: env and execArgv reach the worker`, async (t) => {
    const env = { ADDED: 'yes', PATH: undefined };
    const { inWorker } = setUp(t, { runtime, env, execArgv: ['--no-deprecation'] });
    const seen = await inWorker(() => [process.env.ADDED, process.env.PATH, process.execArgv.at(-1)]);
    assert.deepEqual(seen, ['yes', undefined, '--no-deprecation']);
    assert.equal(process.env.ADDED, undefined);
  });

  test(`${runtime}: a flag that Node refuses rejects the call`, async (t) => {
    const { pool } = setUp(t, { runtime, execArgv: ['--no-such-flag'] });
    collect(pool.stderr);
    await assert.rejects(pool.run('id'), /--no-such-flag/);
  });

  test(`${runtime}: workers keep the parent's loaders, and leave its other flags`, async (t) => {
    const main = `require('transform-farm').createPool('./w.cjs', { runtime: '${runtime}' }).run('a').then(console.log)`;
    const dir = parentScript(t, () => {}, {
      'w.cjs': 'exports.a = () => [globalThis.required, globalThis.imported].join()',
      'required.cjs': 'globalThis.required = 1',
      'slow.mjs': 'await new Promise((resolve) => setTimeout(resolve, 100)); globalThis.imported = 2',
    });
    const flags = ['--inspect=127.0.0.1:0', '--max-old-space-size=200', '--title=x', '--require', './required.cjs'];
    const env = { NODE_OPTIONS: '--inspect=127.0.0.1:0' };
    const { stdout, stderr } = await dir.node([...flags, '--import=./slow.mjs', '-e', main], { env });
    assert.equal(stdout, '1,2\n', stderr);
    assert.equal(stderr.match(/Debugger listening/g).length, 1);
  });

  test(`${runtime}: running out of descriptors rejects the calls, and the pool recovers`, posixOnly, async (t) => {
    const dir = parentScript(t, async (createPool, worker, runtime) => {
      const fs = require('node:fs');
      const options = { runtime, workers: 1 };
      await createPool(worker, options).run('id');
      const [pool, forced] = [createPool(worker, options), createPool(worker, options)];
      const open = [];
      try {
        for (;;) open.push(fs.openSync(worker));
      } catch {}
      const cut = forced.run('id').catch(() => {});
      await null;
      await Promise.all([forced.end({ force: true }), cut]);
      const error = await pool.run('id').catch((error) => error);
      for (const descriptor of open) fs.closeSync(descriptor);
      console.log(/EMFILE/.test(error.message), await pool.run('echo', ['recovered']));
    });
    const args = ['-c', 'ulimit -n 96 && exec "$@"', 'sh', process.execPath, 'main.cjs', runtime];
    const { stdout, stderr } = await run('sh', args, { cwd: dir.root });
    assert.equal(stdout, 'true recovered\n', stderr);
  });
}

test('a worker that is killed while it starts is started again', posixOnly, async (t) => {
  const source = `${takeTurn} if (turn % 3 < 2) process.kill(process.pid, 'SIGKILL'); exports.a = () => turn;`;
  const { pool } = setUp(t, { maxJobsPerWorker: 1 }, { 'w.cjs': source });
  assert.deepEqual(await Promise.all([pool.run('a'), pool.run('a')]), [2, 5]);
});

test('the module loads only in a worker, and workers start as the backlog asks', async (t) => {
  const source = 'globalThis.loadedByPool = true; exports.a = () => {}';
  const { pool } = setUp(t, { workers: 3 }, { 'w.cjs': source });
  assert.equal(pool.stats().workersStarted, 0);
  for (let call = 0; call < 5; call++) await pool.run('a');
  assert.equal(pool.stats().workersStarted, 1);
  await Promise.all(times(10, () => pool.run('a')));
  assert.equal(pool.stats().workersStarted, 3);
  assert.equal(globalThis.loadedByPool, undefined);
});

test('the module may be a URL or a relative path', async () => {
  for (const module of [pathToFileURL(WORKER), pathToFileURL(WORKER).href, path.relative('.', WORKER)]) {
    const pool = createPool(module, { runtime: 'inline' });
    assert.equal(await pool.run('echo', [1]), 1);
    await pool.end();
  }
});

test('the default number of workers follows the CPUs that the process may use', async (t) => {
  if ((await run('taskset', ['-c', '0', process.execPath, '-v'])).status !== 0) return t.skip('needs taskset');
  const dir = parentScript(t, async (createPool, worker) => {
    console.log((await createPool(worker, { runtime: 'thread' }).broadcast('id')).length);
  });
  const { stdout } = await run('taskset', ['-c', '0', process.execPath, dir.at('main.cjs')]);
  assert.equal(stdout, '1\n');
});

test('a bundled program is told to keep the package external', async (t) => {
  const { default: webpack } = await import('webpack');
  const dir = parentScript(t, () => {});
  dir.write({
    'app.cjs': `require(${JSON.stringify(path.join(repo, 'dist/lib/pool/pool.js'))})
      .createPool('w.js').run('a').catch((error) => console.log(error.code, error.message))`,
  });
  const output = { path: dir.at('out/a/b/c') };
  const config = {
    mode: 'none',
    target: 'node',
    entry: dir.at('app.cjs'),
    output,
    externals: { jiti: 'commonjs jiti' },
  };
  await new Promise((resolve, reject) => webpack(config, (error) => (error ? reject(error) : resolve())));
  fs.rmSync(dir.at('node_modules/transform-farm'));
  const { stdout, stderr } = await dir.node(['out/a/b/c/main.js']);
  assert.match(stdout, /ERR_FARM_BUNDLED .*keep transform-farm external/, stderr);
});

test('a worker that exits before it has read its start does not take the parent with it', async (t) => {
  const { pool } = setUp(t, { execArgv: ['--version'], setupArgs: [Buffer.alloc(4e6)] });
  pool.stdout.resume();
  await assert.rejects(pool.run('id'), { code: 'ERR_FARM_WORKER_CRASHED', exitCode: 0 });
  assert.equal(pool.stats().workersStarted, 1);
});
