import assert from 'node:assert/strict';
import { test } from 'node:test';
import { TimeoutError, WorkerCrashedError } from 'transform-farm';
import { begin, collect, failureOf, ISOLATED, isAlive, pidOf, RUNTIMES, setUp, times, until } from './support.mjs';

const smallHeap = {
  process: { execArgv: ['--max-old-space-size=24'] },
  thread: { resourceLimits: { maxOldGenerationSizeMb: 24 } },
};
const deaths = [
  ['process', 'kill', /SIGKILL|exit code 1/],
  ['process', 'abort', /SIGABRT|exit code 134/],
  ...ISOLATED.flatMap((runtime) => [
    [runtime, 'exit', /exit code 0/],
    [runtime, 'uncaught', /exit code 1.*nobody caught this/s],
    [runtime, 'memory', /out of memory.*Raise the heap/s],
  ]),
];

for (const [runtime, how, evidence] of deaths) {
  test(`${runtime}: death by ${how} is retried, then reported with its evidence`, async (t) => {
    const { pool, log, logged } = setUp(t, { runtime, maxRetries: 1, ...smallHeap[runtime] });
    collect(pool.stderr);
    const error = await failureOf(pool.run('die', [log, how]));
    assert.ok(error instanceof WorkerCrashedError);
    assert.equal(error.attempts, 2);
    assert.equal(logged().length, 2);
    assert.match(error.message, evidence);
    assert.match(error.message, /^die\(.*last words/s);
    assert.equal(await pool.run('echo', [1]), 1);
    const { retried, workersCrashed, workersStarted } = pool.stats();
    assert.deepEqual([retried, workersCrashed, workersStarted], [1, 2, 3]);
  });
}

for (const runtime of ISOLATED) {
  test(`${runtime}: maxRetries is 3 by default, and may be 0 or Infinity`, async (t) => {
    for (const [maxRetries, attempts] of [
      [undefined, 4],
      [0, 1],
    ]) {
      const { pool, log } = setUp(t, { runtime, maxRetries });
      collect(pool.stderr);
      await assert.rejects(pool.run('die', [log, 'exit']), { code: 'ERR_FARM_WORKER_CRASHED', attempts });
    }
    const { pool, log } = setUp(t, { runtime, maxRetries: Infinity });
    collect(pool.stderr);
    assert.equal(await pool.run('die', [log, 'exit', 5]), 'survived');
  });

  test(`${runtime}: a crash fails only the job that caused it, and no other runs twice`, async (t) => {
    const { pool, log, logged } = setUp(t, { runtime, workers: 2, maxRetries: 1 });
    const calls = times(600, (name) => pool.run('act', [{ log, name, fate: name === 300 ? 'exit' : undefined }]));
    const outcomes = (await Promise.allSettled(calls)).map(({ value, reason }) => value?.name ?? reason.code);
    assert.deepEqual(outcomes, times(600, Number).with(300, 'ERR_FARM_WORKER_CRASHED'));
    assert.deepEqual(logged().sort(), [...times(600, String), '300'].sort());
    assert.equal(pool.stats().retried, 1);
  });

  test(`${runtime}: a job that spins is killed and named, and is not retried`, async (t) => {
    const { pool } = setUp(t, { runtime, timeout: 200 });
    const spinning = failureOf(pool.run('spin', [{ filename: 'src/a.js' }]));
    const next = pool.run('echo', [1], { timeout: Infinity });
    const error = await spinning;
    assert.ok(error instanceof TimeoutError);
    assert.match(error.message, /spin\("src\/a.js"\) timed out after 200 ms/);
    assert.equal(await next, 1);
    assert.deepEqual([pool.stats().retried, pool.stats().workersStarted], [0, 2]);
  });

  test(`${runtime}: a parent that was blocked does not time out a job that was only waiting for it`, async (t) => {
    const { pool, inWorker } = setUp(t, { runtime, timeout: 500 });
    await pool.warmUp();
    const result = inWorker(() => 'x'.repeat(4e6));
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 800);
    assert.equal((await result).length, 4e6);
  });
}

for (const runtime of RUNTIMES) {
  test(`${runtime}: a thrown error is not retried, and the worker stays`, async (t) => {
    const { pool, log, logged } = setUp(t, { runtime });
    await assert.rejects(pool.run('act', [{ log, name: 'a', fate: 'throw' }]), { message: 'a threw' });
    await pool.run('id');
    assert.deepEqual(logged(), ['a']);
    assert.equal(pool.stats().workersStarted, 1);
  });

  test(`${runtime}: time spent starting or queued does not count towards a timeout`, async (t) => {
    const wait = 'new Promise((resolve) => setTimeout(resolve, 450))';
    const source = `exports.setup = exports.slow = () => ${wait}; exports.quick = () => 'done';`;
    const { pool } = setUp(t, { runtime, timeout: 400 }, { 'worker.cjs': source });
    const calls = [pool.run('quick'), pool.run('slow', [], { timeout: 60_000 }), pool.run('quick')];
    assert.deepEqual(await Promise.all(calls), ['done', undefined, 'done']);
  });

  test(`${runtime}: a call's own timeout ends a job that never answers`, async (t) => {
    const { pool } = setUp(t, { runtime });
    await assert.rejects(pool.run('hang', [], { timeout: 30 }), { code: 'ERR_FARM_TIMEOUT', timeout: 30 });
    assert.equal(await pool.run('echo', [1]), 1);
  });

  test(`${runtime}: an aborted call rejects with the reason, queued or running, and the queue goes on`, async (t) => {
    const { pool, log, logged } = setUp(t, { runtime });
    const [running, queued] = [new AbortController(), new AbortController()];
    const { result } = await begin(pool, runtime === 'inline' ? 'hang' : 'spin', [], { signal: running.signal });
    const waiting = pool.run('note', [log, 'aborted'], { signal: queued.signal });
    const last = pool.run('note', [log, 'last']);
    queued.abort('no longer needed');
    assert.equal(await failureOf(waiting), 'no longer needed');
    running.abort();
    await assert.rejects(result, { name: 'AbortError' });
    await last;
    await assert.rejects(pool.run('note', [log, 'late'], { signal: running.signal }), { name: 'AbortError' });
    assert.deepEqual(logged(), ['last']);
  });
}

test('one signal for many calls has one listener, and none when they have settled', async (t) => {
  const { getEventListeners } = await import('node:events');
  const { pool } = setUp(t, { runtime: 'thread' });
  const controller = new AbortController();
  const calls = times(50, (index) => pool.run('echo', [index], { signal: controller.signal }));
  assert.equal(getEventListeners(controller.signal, 'abort').length, 1);
  await Promise.all(calls);
  assert.equal(getEventListeners(controller.signal, 'abort').length, 0);
  controller.abort();
  await pool.run('id');
  assert.equal(pool.stats().workersStarted, 1);
});

test('a worker that dies while idle costs no call a retry', async (t) => {
  const { pool } = setUp(t, { maxRetries: 0 });
  process.kill(pidOf(await pool.run('id')), 'SIGKILL');
  await until(() => pool.stats().workers === 0);
  assert.equal(await pool.run('echo', [1]), 1);
});

test('a crash is noticed although a process that the worker started keeps its pipes open', async (t) => {
  const { inWorker, dir } = setUp(t, { maxRetries: 0 });
  let pid;
  dir.defer(() => process.kill(pid));
  const job = () => {
    const args = ['-e', 'setTimeout(() => {}, 60000)'];
    const child = require('node:child_process').spawn(process.execPath, args, { stdio: 'inherit', detached: true });
    require('transform-farm').messageParent(child.pid);
    process.exit(7);
  };
  const onMessage = (message) => {
    pid = message;
  };
  await assert.rejects(inWorker(job, [], { onMessage }), { exitCode: 7 });
  assert.ok(isAlive(pid));
});
