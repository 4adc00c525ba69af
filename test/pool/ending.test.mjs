import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { EndedError } from 'transform-farm';
import {
  begin,
  collect,
  ISOLATED,
  isAlive,
  parentScript,
  pidOf,
  posixOnly,
  RUNTIMES,
  setUp,
  times,
  until,
} from './support.mjs';

for (const runtime of RUNTIMES) {
  test(`${runtime}: end() finishes the calls that were made, refuses new ones, and may be repeated`, async (t) => {
    const { pool } = setUp(t, { runtime, workers: 2 });
    const calls = times(100, (index) => pool.run('echo', [index]));
    const ends = [pool.end(), pool[Symbol.asyncDispose]()];
    await assert.rejects(pool.run('id'), EndedError);
    await assert.rejects(pool.broadcast('id'), EndedError);
    await assert.rejects(pool.warmUp(), EndedError);
    await Promise.all(ends);
    assert.deepEqual([pool.stats().completed, pool.stats().workers], [100, 0]);
    assert.deepEqual(await Promise.all(calls), times(100, Number));
    await pool.end();
  });

  test(`${runtime}: a forced end cuts a graceful one short, and settles every call and waiter`, async (t) => {
    const { pool } = setUp(t, { runtime, maxQueue: 1 });
    const { worker, result } = await begin(pool, runtime === 'inline' ? 'hang' : 'spin');
    const rejected = [result, pool.run('id')].map((call) => assert.rejects(call, EndedError));
    await Promise.all([pool.waitForRoom(), pool.waitForRoom(), pool.end(), pool.end({ force: true }), ...rejected]);
    if (runtime === 'process') assert.equal(isAlive(pidOf(worker)), false);
  });

  test(`${runtime}: end() while a worker starts leaves none behind`, async (t) => {
    for (const force of [false, true]) {
      const { pool } = setUp(t, { runtime });
      const controller = new AbortController();
      const call = assert.rejects(pool.run('id', [], { signal: controller.signal }), { name: 'AbortError' });
      await null;
      assert.equal(pool.stats().workers, 1);
      controller.abort();
      await Promise.all([pool.end({ force }), call]);
      assert.deepEqual([pool.stats().workers, pool.stats().workersStarted], [0, 1]);
    }
  });

  test(`${runtime}: end() rejects with what teardown threw`, async (t) => {
    const { pool } = setUp(t, { runtime }, { 'w.cjs': "exports.teardown = () => { throw new Error('not flushed') }" });
    await pool.warmUp();
    await assert.rejects(pool.end(), { message: 'not flushed' });
    assert.equal(pool.stats().workers, 0);
  });

  test(`${runtime}: hook arguments that have become unsendable are reported`, async (t) => {
    for (const name of ['setupArgs', 'teardownArgs']) {
      const argument = {};
      const { pool } = setUp(t, { runtime, [name]: [argument] });
      argument.log = () => {};
      await assert.rejects(pool.warmUp().finally(pool.end), { path: `${name}[0].log` });
      assert.equal(pool.stats().workers, 0);
    }
  });

  test(`${runtime}: the parent lives while calls are pending, and exits when the pool is idle`, async (t) => {
    const dir = parentScript(t, async (createPool, worker, runtime) => {
      const pool = createPool(worker, { runtime, workers: 2, idleTimeout: 1e6, timeout: 1e6, maxJobsPerWorker: 3 });
      await pool.warmUp();
      await new Promise((resolve) => setTimeout(resolve, 10));
      console.log(await pool.run('hang', [], { timeout: 50 }).catch((error) => error.code));
      for (let call = 0; call < 4; call++) await pool.run('id');
      if (runtime === 'thread') await pool.end();
      console.log(await createPool(worker, { runtime }).run('echo', ['done']));
    });
    assert.deepEqual(await dir.node(['main.cjs', runtime]), {
      status: 0,
      stdout: 'ERR_FARM_TIMEOUT\ndone\n',
      stderr: '',
    });
  });
}

test('end() rejects when teardown never finishes', async (t) => {
  const source = 'exports.teardown = () => new Promise(() => {})';
  const { pool } = setUp(t, { runtime: 'inline', startTimeout: 300 }, { 'w.cjs': source });
  await pool.warmUp();
  await assert.rejects(pool.end(), { code: 'ERR_FARM_TIMEOUT', job: 'teardown()' });
});

for (const runtime of ISOLATED) {
  test(`${runtime}: a worker exits by itself, and is killed after exitTimeout if a handle keeps it`, async (t) => {
    const tidy = setUp(t, { runtime, exitTimeout: Infinity });
    const output = collect(tidy.pool.stdout);
    await tidy.inWorker(() => void process.on('exit', () => console.log('goodbye')));
    await tidy.pool.end();
    assert.equal(output(), 'goodbye\n');

    const { pool, inWorker } = setUp(t, { runtime, exitTimeout: 20 });
    await inWorker(() => void setInterval(() => {}, 1000));
    await pool.end();
    assert.equal(pool.stats().workers, 0);
  });

  test(`${runtime}: the parent keeps no payload and no more than a bounded number of keys`, async (t) => {
    const dir = parentScript(t, async (createPool, worker, runtime) => {
      let key = 0;
      const pool = createPool(worker, { runtime, workers: 2, maxQueue: 1000, computeWorkerKey: () => `key ${key++}` });
      const { signal } = new AbortController();
      const usedAfter = async (count, value, options) => {
        for (let call = 0; call < count; call++) {
          await pool.waitForRoom();
          pool.run('echo', [value(call)], options);
        }
        await pool.broadcast('id', [], { priority: -1 });
        // The first may only finish a collection that began while the payloads were in use.
        gc();
        gc();
        return process.memoryUsage().heapUsed;
      };
      const before = await usedAfter(1000, Number);
      await usedAfter(200_000, Number);
      console.log((await usedAfter(40, (call) => `${call}`.padEnd(5e5), { signal })) - before);
    });
    const { stdout, stderr } = await dir.node(['--expose-gc', 'main.cjs', runtime]);
    assert.ok(Number.parseInt(stdout, 10) < 9e6, stdout + stderr);
  });
}

/** A parent in a process group of its own, with one worker spinning and one idle. */
async function spinningParent(t, ...args) {
  const dir = parentScript(t, async (createPool, worker, handlesInterrupt) => {
    if (handlesInterrupt) process.on('SIGINT', () => {});
    const pool = createPool(worker, { workers: 2, computeWorkerKey: () => 'one' });
    const workers = await pool.broadcast('id');
    const calls = [pool.run('spin', [], { onMessage: () => console.log(workers.join()) }), pool.run('spin')];
    const signals = (await Promise.allSettled(calls)).map(({ reason }) => reason.signal);
    console.error(signals.join(), pool.stats().workersStarted);
  });
  const parent = spawn(process.execPath, [dir.at('main.cjs'), ...args], { detached: true });
  const stderr = collect(parent.stderr);
  const pids = String(await once(parent.stdout, 'data'))
    .split(',')
    .map(pidOf);
  dir.defer(() => {
    for (const pid of [parent.pid, ...pids].filter(isAlive)) process.kill(pid, 'SIGKILL');
  });
  return { parent, pids, stderr };
}

test('a parent that is killed leaves no orphan, not even one that spins', async (t) => {
  const { parent, pids } = await spinningParent(t);
  assert.deepEqual(pids.map(isAlive), [true, true]);
  parent.kill('SIGKILL');
  await until(() => !pids.some(isAlive));
});

test('Ctrl-C starts no new worker, even in a parent that handles it', posixOnly, async (t) => {
  const { parent, pids, stderr } = await spinningParent(t, 'handles');
  process.kill(-parent.pid, 'SIGINT');
  await once(parent, 'close');
  assert.equal(stderr(), 'SIGINT,SIGINT 2\n');
  await until(() => !pids.some(isAlive));
});
