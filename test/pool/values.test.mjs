import assert from 'node:assert/strict';
import { createSecretKey } from 'node:crypto';
import { test } from 'node:test';
import { MessageChannel } from 'node:worker_threads';
import fc from 'fast-check';
import { messageParent, UnsendableError } from 'transform-farm';
import { failureOf, ISOLATED, RUNTIMES, setUp, times } from './support.mjs';

const leaf = fc.oneof(
  fc.string({ unit: fc.nat(0xffff).map((code) => String.fromCharCode(code)) }),
  fc.double(),
  fc.bigInt(),
  fc.date({ noInvalidDate: true }),
  fc.constantFrom(undefined, null, true, /a+/giu),
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  fc.uint8Array().map((bytes) => Buffer.alloc(bytes.length, 7)),
  fc.uint8Array().map((bytes) => bytes.subarray(1)),
  fc.uint8Array().map((bytes) => bytes.buffer),
  fc.float64Array({ noNaN: true }),
);
const { value: anyValue } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    leaf,
    fc.array(tie('value'), { maxLength: 4 }),
    fc.dictionary(fc.string(), tie('value'), { maxKeys: 4, noNullPrototype: true }),
    fc.array(tie('value'), { maxLength: 3 }).map((items) => new Set(items)),
    fc.array(fc.tuple(leaf, tie('value')), { maxLength: 3 }).map((entries) => new Map(entries)),
  ),
}));

function nest(depth) {
  let value = {};
  for (let level = 0; level < depth; level++) value = { value };
  return value;
}

for (const runtime of RUNTIMES) {
  test(`${runtime}: any cloneable value comes back the same`, async (t) => {
    const { pool } = setUp(t, { runtime });
    const roundTrip = async (value) => assert.deepEqual(await pool.run('echo', [value]), value);
    await fc.assert(fc.asyncProperty(anyValue, roundTrip), { seed: 1, numRuns: 400 });
    const cycle = { bytes: Buffer.from('a'), list: [] };
    cycle.list = times(20, () => cycle);
    const back = await pool.run('echo', [cycle]);
    assert.equal(back.list[19], back);
    assert.deepEqual(back.bytes, cycle.bytes);
    await Promise.all([Buffer.alloc(3e6, 'abc'), '€'.repeat(1e6)].map(roundTrip));
  });

  test(`${runtime}: a slice travels without the memory that it was cut from`, async (t) => {
    const { pool, inWorker } = setUp(t, { runtime });
    const slice = Buffer.alloc(1e6, 'abc').subarray(1, 4);
    const [text, behind] = await inWorker((bytes) => [String(bytes), bytes.buffer.byteLength], [slice]);
    assert.equal(text, 'bca');
    assert.ok(behind < 1e6);
    const floats = await pool.run('echo', [Float64Array.of(1, 2)]);
    assert.deepEqual(new Float64Array(floats.buffer), Float64Array.of(1, 2));
  });

  test(`${runtime}: transfer moves memory where it can, and spares the memory that Buffers share`, async (t) => {
    const { pool } = setUp(t, { runtime });
    const own = Buffer.alloc(1e5, 1);
    assert.deepEqual(await pool.run('echo', [own], { transfer: [own.buffer] }), Buffer.alloc(1e5, 1));
    assert.equal(own.length, runtime === 'process' ? 1e5 : 0);
    const [pooled, neighbour] = [Buffer.from('pooled'), Buffer.from('neighbour')];
    assert.equal(String(await pool.run('echo', [pooled], { transfer: [pooled.buffer] })), 'pooled');
    assert.equal(String(neighbour), 'neighbour');
  });

  test(`${runtime}: a value that cannot be sent fails its call alone, and is pointed out`, async (t) => {
    const { pool, inWorker } = setUp(t, { runtime, maxRetries: 0 });
    const selfish = [];
    selfish.push(...times(20, () => selfish));
    const throwing = Object.defineProperty({}, 'a', { enumerable: true, get: () => assert.fail('no') });
    const odd = { 100: { plugins: [1, () => {}] }, 110: new Map([['k', Symbol()]]), 120: throwing, 130: selfish };
    const outcomes = await Promise.allSettled(times(300, (index) => pool.run('echo', [odd[index] ?? index])));
    const expected = { 100: 'args[0].plugins[1]', 110: 'args[0].get("k")', 120: 'args', 130: selfish };
    assert.deepEqual(
      outcomes.map(({ value, reason }) => value ?? reason.path),
      times(300, (index) => expected[index] ?? index),
    );
    const error = await failureOf(inWorker(() => ({ 'a b': [() => {}] })));
    assert.ok(error instanceof UnsendableError);
    assert.match(error.message, /result\["a b"\]\[0\] is a function/);
  });

  test(`${runtime}: a value nested too deeply fails its call alone`, async (t) => {
    const { pool, inWorker } = setUp(t, { runtime, maxRetries: 0 });
    const tolerate = (call) => call.catch((error) => assert.equal(error.code, 'ERR_FARM_UNSENDABLE'));
    // Somewhere in this range V8 can write a value that it cannot read.
    const calls = times(24, (step) => [
      tolerate(pool.run('id', [nest(step * 300)])),
      tolerate(inWorker(nest, [step * 300])),
      ...times(10, (index) => pool.run('echo', [index]).then((value) => assert.equal(value, index))),
    ]);
    await Promise.all(calls.flat());
    assert.ok(pool.stats().failed > 0);
    assert.equal(pool.stats().workersStarted, 1);
  });

  test(`${runtime}: an error arrives with its type, stack, cause and fields`, async (t) => {
    const { inWorker } = setUp(t, { runtime });
    const error = await failureOf(
      inWorker(function thrower() {
        const cause = new AggregateError([new RangeError('inner')], 'many');
        const error = Object.assign(new SyntaxError('outer', { cause }), { loc: { line: 1n }, node: { a: 1, f() {} } });
        error.self = error;
        throw Object.defineProperty(error, 'trap', { get: () => error.missing.field });
      }),
    );
    assert.ok(error instanceof SyntaxError);
    assert.match(error.stack, /^SyntaxError: outer\n\s+at thrower/);
    assert.deepEqual({ ...error }, { loc: { line: 1n }, node: { a: 1, f: '[Function: f]' }, self: '[Circular]' });
    assert.ok(error.cause.errors[0] instanceof RangeError);
    for (const thrown of ['text', null, undefined, 0, { code: 'PLAIN', bytes: Buffer.from('a') }]) {
      assert.deepEqual(await failureOf(inWorker((value) => Promise.reject(value), [thrown])), thrown);
    }
  });

  test(`${runtime}: a message that is an array arrives as it was`, async (t) => {
    const { inWorker } = setUp(t, { runtime });
    const sent = [
      [new Map([[1, 2]])],
      [1n],
      [undefined],
      ['calls'],
      [Buffer.from('a'), 1],
      Object.assign([1], { a: 2 }),
    ];
    const seen = [];
    const job = (messages) => messages.map((message) => require('transform-farm').messageParent(message));
    await inWorker(job, [sent], { onMessage: (message) => seen.push(message) });
    assert.deepEqual(seen, sent);
  });

  test(`${runtime}: messages reach their own call, in order and before its result`, async (t) => {
    const { inWorker } = setUp(t, { runtime, workers: 2 });
    const job = async (index) => {
      require('transform-farm').messageParent(index);
      await null;
      require('transform-farm').messageParent(Buffer.from([index]));
    };
    const check = async (index) => {
      const seen = [];
      await inWorker(job, [index], { onMessage: (message) => seen.push(message) });
      assert.deepEqual(seen, [index, Buffer.from([index])]);
    };
    await Promise.all(times(100, check));
    await assert.rejects(inWorker(job, [1], { onMessage: () => assert.fail('listener') }), { message: 'listener' });
    await assert.rejects(
      inWorker(() => require('transform-farm').messageParent({ f() {} })),
      { path: 'message.f' },
    );
    assert.throws(() => messageParent(1), { code: 'ERR_FARM_NOT_A_WORKER' });
  });
}

for (const runtime of ISOLATED) {
  test(`${runtime}: a worker that gives arrays a toJSON still answers`, async (t) => {
    const { inWorker } = setUp(t, { runtime, timeout: 10_000 });
    const job = (index) => {
      Array.prototype.toJSON = () => 'mine';
      return index;
    };
    assert.deepEqual(await Promise.all(times(200, (index) => inWorker(job, [index]))), times(200, Number));
  });

  test(`${runtime}: what user code posts to its parent does not disturb the answers`, async (t) => {
    const { inWorker } = setUp(t, { runtime });
    const job = (index) => {
      for (const message of [['result', 'wrong', index], null, 'ready', { type: 'exit' }]) {
        process.send?.(message);
        require('node:worker_threads').parentPort?.postMessage(message);
      }
      return index;
    };
    assert.deepEqual(await Promise.all(times(20, (index) => inWorker(job, [index]))), times(20, Number));
  });
}

test('threads share a SharedArrayBuffer and take a MessagePort, beside pooled Buffers', async (t) => {
  const { inWorker } = setUp(t, { runtime: 'thread' });
  const shared = new Uint8Array(new SharedArrayBuffer(4));
  await inWorker((view, bytes) => view.set(bytes), [shared.subarray(2), Buffer.from([1, 2])]);
  assert.deepEqual([...shared], [0, 0, 1, 2]);
  const { port1, port2 } = new MessageChannel();
  const heard = new Promise((resolve) => port1.once('message', resolve));
  await inWorker((port, bytes) => port.postMessage(String(bytes)), [port2, Buffer.from('hi')], { transfer: [port2] });
  assert.equal(await heard, 'hi');
});

test('what only threads can clone arrives in a batch too, and beside a slice', async (t) => {
  const { pool } = setUp(t, { runtime: 'thread' });
  const wasm = new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
  for (const value of [new Blob(['a']), createSecretKey(Buffer.alloc(8)), wasm, new SharedArrayBuffer(4)]) {
    for (const [back, bytes] of await Promise.all(times(100, () => pool.run('echo', [[value, Buffer.from('a')]])))) {
      assert.equal(String(back), String(value));
      assert.deepEqual(bytes, Buffer.from('a'));
    }
  }
});

test("a thread's small answers, large ones and messages keep their order, over many times the ring's size", async (t) => {
  const { inWorker } = setUp(t, { runtime: 'thread' });
  const job = (index) => {
    if (index % 700 === 350) require('transform-farm').messageParent(index);
    return `${index}é😀\ud800${'€'.repeat(index % 700 === 699 ? 30_000 : index % 241)}`;
  };
  const seen = [];
  const expected = [];
  // Rounds let the parent catch up, which is when the thread goes back to the ring.
  for (let first = 0; first < 4000; first += 200) {
    const calls = times(200, (step) => {
      const index = first + step;
      if (index % 700 === 350) expected.push([index, index]);
      expected.push(`${index}é😀\ud800${'€'.repeat(index % 700 === 699 ? 30_000 : index % 241)}`);
      // An answer is heard through a promise, so a message waits as long.
      const onMessage = (message) => queueMicrotask(() => seen.push([index, message]));
      return inWorker(job, [index], { onMessage }).then((answer) => seen.push(answer));
    });
    await Promise.all(calls);
  }
  assert.deepEqual(seen, expected);
});

test('a call whose memory has moved to a thread is not retried', async (t) => {
  const { inWorker } = setUp(t, { runtime: 'thread' });
  const memory = new ArrayBuffer(8);
  await assert.rejects(
    inWorker(() => process.exit(1), [memory], { transfer: [memory] }),
    { attempts: 1 },
  );
});
