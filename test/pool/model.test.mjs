import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { createPool } from 'transform-farm';
import { project } from '../support/project.mjs';
import { until } from './support.mjs';

const WORKERS = 3;
const MAX_QUEUE = 4;

/** Each call says which worker it runs on, and stays until the test lets it go. */
const GATED = `
  const { messageParent } = require('transform-farm');
  const { threadId } = require('node:worker_threads');
  exports.id = () => threadId;
  exports.gated = (name, key, gate) => {
    messageParent(threadId);
    Atomics.wait(gate, 0, 0);
    if (gate[0] === 2) throw new Error(name);
    return name;
  };
`;

const step = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.record({ key: fc.constantFrom(null, 'a', 'b', 'c'), priority: fc.nat(2) }),
  },
  { weight: 3, arbitrary: fc.record({ finish: fc.nat(), throws: fc.boolean() }) },
  { weight: 1, arbitrary: fc.record({ abort: fc.nat() }) },
);

/** What the documentation promises, with no batching, heaps or leases. */
class Model {
  running = Array(WORKERS).fill(undefined);
  queue = [];
  seatOfKey = new Map();

  fill() {
    this.queue.sort((a, b) => b.priority - a.priority || a.order - b.order);
    for (const seat of this.running.keys()) {
      const call = this.queue.find(({ key }) => (this.seatOfKey.get(key) ?? seat) === seat);
      if (this.running[seat] || !call) continue;
      this.queue.splice(this.queue.indexOf(call), 1);
      this.running[seat] = call;
      if (call.key !== null) this.seatOfKey.set(call.key, seat);
    }
  }
}

test('the scheduler runs each call when and where a simple model says', async (t) => {
  const dir = project(t, { 'w.cjs': GATED }, { link: ['transform-farm'] });
  const computeWorkerKey = (_method, _name, key) => key;
  const check = async (steps) => {
    const pool = createPool(dir.at('w.cjs'), {
      runtime: 'thread',
      workers: WORKERS,
      maxQueue: MAX_QUEUE,
      computeWorkerKey,
    });
    try {
      await play(pool, steps);
    } finally {
      await pool.end({ force: true });
    }
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 50, maxLength: 70 }), check), {
    seed: 2,
    numRuns: 15,
    endOnFailure: true,
  });
});

async function play(pool, steps) {
  const threads = await pool.broadcast('id');
  const model = new Model();
  const pick = (calls, choice) => calls[choice % calls.length];

  for (const [order, step] of steps.entries()) {
    const running = model.running.filter(Boolean);
    if ('finish' in step) {
      const call = pick(running, step.finish);
      if (!call) continue;
      Atomics.store(call.gate, 0, step.throws ? 2 : 1);
      Atomics.notify(call.gate, 0);
      assert.equal(await call.outcome, step.throws ? `threw ${call.name}` : call.name);
      model.running[model.running.indexOf(call)] = undefined;
    } else if ('abort' in step) {
      const call = pick(model.queue, step.abort);
      if (!call) continue;
      call.controller.abort(new Error('aborted'));
      assert.equal(await call.outcome, 'threw aborted');
      model.queue.splice(model.queue.indexOf(call), 1);
    } else {
      const call = submit(pool, order, step);
      if (running.length + model.queue.length < WORKERS + MAX_QUEUE) model.queue.push(call);
      else assert.match(await call.outcome, /the queue is full/);
    }

    model.fill();
    await until(() => model.running.every((call) => !call || call.ranOn.length > 0));
    for (const [seat, call] of model.running.entries()) if (call) assert.deepEqual(call.ranOn, [threads[seat]]);
    for (const call of model.queue) assert.deepEqual(call.ranOn, []);
    const stats = pool.stats();
    assert.deepEqual([stats.running, stats.queued], [model.running.filter(Boolean).length, model.queue.length]);
  }
}

function submit(pool, order, { key, priority }) {
  const name = `call ${order}`;
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const controller = new AbortController();
  const ranOn = [];
  // A call with a signal is never sent ahead, so when it runs does not depend on the clock.
  const options = { priority, signal: controller.signal, onMessage: (id) => ranOn.push(id) };
  const outcome = pool.run('gated', [name, key, gate], options).catch((error) => `threw ${error.message}`);
  return { name, order, key, priority, gate, controller, ranOn, outcome };
}
