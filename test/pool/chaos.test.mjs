import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { ISOLATED, isAlive, pidOf, setUp } from './support.mjs';

const weighted = (weights) =>
  fc.oneof(...Object.entries(weights).map(([name, weight]) => ({ weight, arbitrary: fc.constant(name) })));
const jobs = (weights, count, seed) =>
  fc
    .sample(fc.record({ fate: weighted(weights), key: fc.option(fc.nat(300), { freq: 2 }), ms: fc.nat(40) }), {
      seed,
      numRuns: count,
      unbiased: true,
    })
    .map((job, name) => ({ ...job, name }));
const computeWorkerKey = (_method, job) => job.key;

for (const runtime of ISOLATED) {
  test(`${runtime}: under kills, hangs and aborts, every call settles with its own outcome`, async (t) => {
    const options = { runtime, workers: 3, maxRetries: 8, maxJobsPerWorker: 400, maxQueue: 200, computeWorkerKey };
    const { pool, log, logged } = setUp(t, options);
    const plan = jobs({ succeed: 940, throw: 30, abort: 15, kill: 5, spin: 2, exit: 1 }, 2000, 3);
    const seen = new Set();
    const outcomes = plan.map(async ({ name, key, fate, ms }) => {
      await pool.waitForRoom();
      const signal = fate === 'abort' ? AbortSignal.timeout(ms) : undefined;
      const runOptions = { signal, priority: ms % 3, timeout: fate === 'spin' ? 80 : undefined };
      try {
        const result = await pool.run('act', [{ log, name, key, fate, ms: fate === 'abort' ? 20 : 0 }], runOptions);
        seen.add(result.worker);
        const pid = pidOf(result.worker);
        if (fate === 'kill' && runtime === 'process' && isAlive(pid)) process.kill(pid, 'SIGKILL');
        return result.name;
      } catch (error) {
        return error === signal?.reason ? name : (error.code ?? error.message);
      }
    });
    const failures = { spin: 'ERR_FARM_TIMEOUT', exit: 'ERR_FARM_WORKER_CRASHED' };
    assert.deepEqual(
      await Promise.all(outcomes),
      plan.map(({ name, fate }) => (fate === 'throw' ? `${name} threw` : (failures[fate] ?? name))),
    );
    await pool.end();

    const { completed, failed, retried, queued, running, workers, workersCrashed } = pool.stats();
    assert.deepEqual([completed + failed, queued, running, workers], [plan.length, 0, 0, 0]);
    assert.ok(workersCrashed > 0);
    assert.ok(logged().length - new Set(logged()).size <= retried);
    if (runtime === 'process') assert.deepEqual([...seen].map(pidOf).filter(isAlive), []);
  });

  test(`${runtime}: while loans expire around a busy parent, each call runs once, on its key's worker, in order`, async (t) => {
    const { pool, log, logged } = setUp(t, { runtime, workers: 3, computeWorkerKey });
    await pool.warmUp();
    const plan = jobs({ quick: 980, slow: 15, blockParent: 5 }, 3000, 4);
    const results = await Promise.all(
      plan.map(async ({ name, key, fate, ms }) => {
        // Slow calls end close to the 50 ms at which a loan does.
        const result = await pool.run('act', [{ log, name, key, ms: fate === 'slow' ? 30 + ms : 0 }]);
        if (fate === 'blockParent') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30 + ms);
        return result;
      }),
    );
    assert.deepEqual(
      results.map(({ name }) => name),
      [...plan.keys()],
    );
    assert.equal(logged().length, plan.length);
    const lastOfKey = new Map();
    for (const { name, key } of logged().map((name) => plan[name])) {
      const last = lastOfKey.get(key);
      if (key !== null) lastOfKey.set(key, name);
      if (last === undefined) continue;
      assert.ok(last < name, `${last} ran before ${name}`);
      assert.equal(results[name].worker, results[last].worker);
    }
  });
}
