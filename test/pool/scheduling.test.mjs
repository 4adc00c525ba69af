import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createPool, QueueFullError } from 'transform-farm';
import { collect, ISOLATED, RUNTIMES, setUp, times, until, WORKER } from './support.mjs';

const byKey = (method, key) => (method === 'id' ? key : null);
/** Shows the pool that calls are quick, so that it sends them in batches. */
const teachToBatch = (pool) => Promise.all(times(300, () => pool.run('echo')));

for (const runtime of ISOLATED) {
  test(`${runtime}: the calls batched behind a blocked one finish first, once each`, async (t) => {
    const { pool, dir, log, logged } = setUp(t, { runtime, workers: 2 });
    await pool.warmUp();
    await teachToBatch(pool);
    const before = times(20, (name) => pool.run('act', [{ log, name }]));
    const slow = pool.run('blockUntil', [dir.at('gate')]);
    const after = times(400, (index) => pool.run('act', [{ log, name: 20 + index }]));
    const names = (await Promise.all([...before, ...after])).map(({ name }) => name);
    dir.write({ gate: '' });
    await slow;
    await pool.end();
    assert.deepEqual(names, times(420, Number));
    assert.deepEqual(logged().sort(), times(420, String).sort());
  });

  test(`${runtime}: a new key goes to the first worker that is free, and stays there`, async (t) => {
    const { pool, occupy } = setUp(t, { runtime, workers: 2, computeWorkerKey: byKey });
    await teachToBatch(pool);
    const [first, second] = [await occupy('blockUntil'), await occupy('blockUntil')];
    const calls = times(40, () => pool.run('id', ['key']));
    await second.release();
    assert.deepEqual(new Set(await Promise.all(calls)), new Set([second.worker]));

    const again = await occupy();
    await first.release();
    const bound = pool.run('id', ['key']);
    assert.equal(await pool.run('id', [null]), first.worker);
    assert.equal(pool.stats().queued, 1);
    assert.equal(await again.release(), await bound);
  });

  test(`${runtime}: a replacement inherits the keys of its seat`, async (t) => {
    const computeWorkerKey = (method, key) => (method === 'die' ? 'b' : byKey(method, key));
    const { pool, log } = setUp(t, { runtime, workers: 2, computeWorkerKey });
    collect(pool.stderr);
    await pool.warmUp();
    const [a, b] = await Promise.all([pool.run('id', ['a']), pool.run('id', ['b'])]);
    await pool.run('die', [log, 'exit', 1]);
    const replacement = await pool.run('id', ['b']);
    assert.equal(new Set([a, b, replacement]).size, 3);
    assert.deepEqual(await pool.broadcast('id'), [a, replacement]);
  });

  test(`${runtime}: broadcast runs once on every worker, busy or not yet started`, async (t) => {
    const { pool, occupy } = setUp(t, { runtime, workers: 3, maxQueue: 0 });
    const busy = await occupy();
    const answers = pool.broadcast('id');
    await busy.release();
    assert.equal(new Set(await answers).size, 3);
    await assert.rejects(pool.broadcast('act', [{ name: 'a', fate: 'throw' }]), { message: 'a threw' });
    await assert.rejects(pool.broadcast('hang', [], { timeout: 20 }), { code: 'ERR_FARM_TIMEOUT' });
  });

  test(`${runtime}: a worker past maxWorkerMemory is replaced between calls`, async (t) => {
    const { pool } = setUp(t, { runtime, maxWorkerMemory: 150e6 });
    const [a, b, c] = await Promise.all([pool.run('id'), pool.run('keep', [160e6]), pool.run('id')]);
    assert.equal(a, b);
    assert.notEqual(b, c);
    assert.equal(pool.stats().workersCrashed, 0);
  });

  test(`${runtime}: idleTimeout shrinks the pool to minWorkers, and it grows again`, async (t) => {
    const { pool } = setUp(t, { runtime, workers: 3, idleTimeout: 20, minWorkers: 1 });
    await pool.warmUp();
    await until(() => pool.stats().workers === 1);
    const { workersStarted } = pool.stats();
    await pool.run('act', [{ ms: 100 }]);
    assert.equal(pool.stats().workersStarted, workersStarted);
    assert.equal(new Set(await pool.broadcast('id')).size, 3);
  });
}

for (const runtime of RUNTIMES) {
  test(`${runtime}: higher priorities run first, and equal ones in order`, async (t) => {
    const { pool, occupy, log, logged } = setUp(t, { runtime });
    const busy = await occupy();
    const priorities = { d: 0, f: -1, b: 5, e: undefined, a: Infinity, c: 5 };
    const calls = Object.entries(priorities).map(([name, priority]) => pool.run('note', [log, name], { priority }));
    await Promise.all([busy.release(), ...calls]);
    assert.equal(logged().join(''), 'abcdef');
  });

  test(`${runtime}: maxJobsPerWorker is exact, with setup and teardown around each life`, async (t) => {
    const source = `const note = (line) => require('node:fs').appendFileSync(__dirname + '/log', line + '\\n');
      module.exports = { setup: note, teardown: note, note };`;
    const options = { runtime, maxJobsPerWorker: 3, setupArgs: ['('], teardownArgs: [')'] };
    const { pool, logged } = setUp(t, options, { 'w.cjs': source });
    await pool.warmUp();
    await Promise.all(times(8, (index) => pool.run('note', [index])));
    await pool.end();
    assert.equal(logged().join(''), '(012)(345)(67)');
  });

  test(`${runtime}: a full queue refuses a call, and stats() shows it`, async (t) => {
    const { pool, occupy } = setUp(t, { runtime, maxQueue: 2 });
    const busy = await occupy();
    const calls = [pool.run('id'), pool.run('nothing').catch(() => {})];
    await assert.rejects(pool.run('id'), QueueFullError);
    const rest = { workers: 1, retried: 0, workersStarted: 1, workersCrashed: 0 };
    assert.deepEqual(pool.stats(), { running: 1, queued: 2, completed: 0, failed: 0, ...rest });
    await Promise.all([busy.release(), ...calls]);
    assert.deepEqual(pool.stats(), { running: 0, queued: 0, completed: 2, failed: 1, ...rest });
  });

  test(`${runtime}: many callers of waitForRoom each get a place, in order`, async (t) => {
    const { pool } = setUp(t, { runtime, maxQueue: 2 });
    const order = [];
    const wrapped = async () => await pool.waitForRoom();
    const calls = times(2000, async (index) => {
      await wrapped();
      order.push(index);
      // A place that is not taken goes to the next in line.
      return index % 7 === 0 ? index : pool.run('echo', [index]);
    });
    assert.deepEqual(await Promise.all(calls), times(2000, Number));
    assert.deepEqual(order, times(2000, Number));
  });
}

test('a key function that throws rejects that call alone', async (t) => {
  const { pool } = setUp(t, { runtime: 'inline', computeWorkerKey: (_, job) => job.key });
  await assert.rejects(pool.run('echo'), TypeError);
  assert.deepEqual(await pool.run('echo', [{ key: 1 }]), { key: 1 });
});

test('a wrong option is named, with the nearest right one', async (t) => {
  const refusal = (message) => ({ code: 'ERR_FARM_INVALID_OPTION', message });
  assert.throws(() => createPool(), refusal(/"module" must be a path/));
  assert.throws(() => createPool(WORKER, { maxRetrys: 1 }), refusal(/Did you mean "maxRetries"/));
  for (const wrong of [{ workers: 0 }, { runtime: 'threads' }, { timeout: Number.NaN }, { execArgv: '--a' }]) {
    assert.throws(() => createPool(WORKER, wrong), refusal(new RegExp(`"${Object.keys(wrong)}" must be`)));
  }
  assert.throws(() => createPool(WORKER, { setupArgs: [{ log() {} }] }), { path: 'setupArgs[0].log' });
  const { pool } = setUp(t);
  await assert.rejects(pool.run('echo', 'a'), refusal(/"args" must be an array/));
  await assert.rejects(pool.run('echo', [], { timout: 1 }), refusal(/Did you mean "timeout"/));
  await assert.rejects(pool.broadcast('echo', [], { transfer: [] }), refusal(/no option "transfer"/));
  await assert.rejects(pool.end({ force: 1 }), refusal(/"force"/));
  assert.equal(pool.stats().workersStarted, 0);
});
