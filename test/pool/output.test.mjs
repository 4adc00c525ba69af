import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { run } from '../support/project.mjs';
import { begin, collect, ISOLATED, parentScript, setUp, times } from './support.mjs';

for (const runtime of ISOLATED) {
  test(`${runtime}: lines written in pieces arrive whole and in order`, async (t) => {
    const { pool, inWorker } = setUp(t, { runtime, workers: 2 });
    const [stdout, stderr] = [text(pool.stdout), text(pool.stderr)];
    await pool.warmUp();
    const job = (name) => {
      for (let line = 0; line < 300; line++) {
        const bytes = Buffer.from(`${name} ${line} ${'€'.repeat(line * 10)}\n`);
        for (let at = 0; at < bytes.length; at += 1000) process.stdout.write(bytes.subarray(at, at + 1000));
      }
      process.stderr.write(`${name} has no newline`);
    };
    await Promise.all([inWorker(job, ['a']), inWorker(job, ['b']), pool.end()]);
    const lines = (await stdout).split('\n');
    for (const name of ['a', 'b']) {
      const written = times(300, (line) => `${name} ${line} ${'€'.repeat(line * 10)}`);
      assert.deepEqual(
        lines.filter((line) => line.startsWith(name)),
        written,
      );
    }
    assert.deepEqual((await stderr).split('\n').sort(), ['', 'a has no newline', 'b has no newline']);
  });

  test(`${runtime}: nothing is lost that was written just before an exit or a kill`, async (t) => {
    const { pool, inWorker } = setUp(t, { runtime, maxRetries: 0 });
    const output = collect(pool.stdout);
    const job = () => process.stdout.write('x'.repeat(2e6)) + process.exit(1);
    await assert.rejects(inWorker(job), { exitCode: 1 });
    await begin(pool, 'evaluate', ["() => { console.log('stuck'); require('./worker.cjs').spin() }"]);
    await pool.end({ force: true });
    assert.equal(output(), `${'x'.repeat(2e6)}\nstuck\n`);
  });

  test(`${runtime}: unread output goes to the parent's own, all of it and without warnings`, async (t) => {
    const dir = parentScript(t, async (createPool, worker, runtime) => {
      const pool = createPool(worker, { runtime, workers: 12 });
      void pool.stdout;
      await pool.broadcast('evaluate', ["() => { console.log('x'.repeat(3e5)); process.stderr.write('unfinished') }"]);
    });
    const { status, stdout, stderr } = await dir.node(['main.cjs', runtime]);
    assert.equal(stderr, 'unfinished\n'.repeat(12));
    assert.ok(stdout === `${'x'.repeat(3e5)}\n`.repeat(12));
    assert.equal(status, 0);
  });

  test(`${runtime}: workers use colour when the parent's terminal does`, async (t) => {
    const dir = parentScript(t, (createPool, worker, runtime) => {
      createPool(worker, { runtime }).run('evaluate', ['() => console.log(7)']);
    });
    assert.equal((await dir.node(['main.cjs', runtime])).stdout, '7\n');
    if ((await run('script', ['-qec', 'true', '/dev/null'])).status !== 0)
      return t.skip('needs script from util-linux');
    const onTerminal = async (NO_COLOR) => {
      const env = { TERM: 'xterm-256color', CI: undefined, NO_COLOR, NODE: process.execPath };
      return (await run('script', ['-qec', `"$NODE" main.cjs ${runtime}`, '/dev/null'], { cwd: dir.root, env })).stdout;
    };
    assert.equal(await onTerminal(undefined), '\x1b[33m7\x1b[39m\r\n');
    assert.equal(await onTerminal('1'), '7\r\n');
  });
}

test('a reader that has stalled neither blocks the worker nor makes the parent hold everything', async (t) => {
  const dir = parentScript(t, async (createPool, worker) => {
    const pool = createPool(worker);
    pool.stdout.on('readable', () => {});
    await pool.run('evaluate', ["() => { for (let line = 0; line < 80; line++) console.log('x'.repeat(1e6 - 1)) }"]);
    await pool.end();
    console.error(pool.stdout.readableLength);
  });
  const { stdout, stderr } = await dir.node(['main.cjs']);
  assert.ok(Number(stderr) < 70e6);
  assert.equal(stdout.length + Number(stderr), 80e6);
});

test('the parent outlives whoever read its output', async (t) => {
  const dir = parentScript(t, async (createPool, worker) => {
    const pool = createPool(worker);
    for (let call = 0; call < 5; call++) await pool.run('evaluate', ["() => console.log('line')"]);
    await pool.end();
  });
  const parent = spawn(process.execPath, [dir.at('main.cjs')]);
  const stderr = collect(parent.stderr);
  parent.stdout.destroy();
  assert.deepEqual(await once(parent, 'close'), [0, null], stderr());
});

test('the streams of an ended pool are ended', async (t) => {
  const { pool } = setUp(t);
  await pool.end();
  assert.equal(await text(pool.stdout), '');
});
