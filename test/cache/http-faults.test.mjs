import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { HttpStore } from 'transform-farm/cache';
import { farmProject, transformer } from '../support/farm.mjs';
import { answer, FAULTS, serve } from './http-servers.mjs';

const KEY = Buffer.of(1);
const times = (length, make) => Array.from({ length }, (_, index) => make(index));

async function assertBuildSurvives(t, store) {
  const files = { 'transformer.cjs': transformer('return { code: source.toUpperCase() };') };
  const { farm, warnings } = farmProject(t, files);
  const built = farm({ cache: { dir: 'cache', stores: [store] } });
  const results = await Promise.all(times(300, (n) => built.transform({ filename: `${n}.js`, source: `a${n}` })));
  await built.end();
  assert.deepEqual(
    results.map(({ code }) => code),
    times(300, (n) => `A${n}`),
  );
  assert.equal(warnings.length, 1);
  assert.match(warnings[0].message ?? warnings[0], /HttpStore.*GET http:\/\/127\.0\.0\.1/);
}

for (const [name, [handle, expected]] of Object.entries(FAULTS)) {
  test(`a server that ${name} gives a typed error, and costs a farm one warning and few reads`, async (t) => {
    const { endpoint, requests } = await serve(t, handle);
    const options = { endpoint, timeout: expected.reason === 'ETIMEDOUT' ? 300 : 4000, maxEntrySize: 1 << 20 };
    await assert.rejects(new HttpStore(options).get(KEY), expected);
    await assertBuildSurvives(t, new HttpStore(options));
    assert.ok(requests.filter(({ method }) => method === 'GET').length < 50);
  });
}

test('a server that refuses costs a farm one warning', async (t) => {
  const { endpoint, server } = await serve(t);
  await once(server.close(), 'close');
  await assert.rejects(new HttpStore({ endpoint }).get(KEY), { name: 'NetworkError', reason: 'ECONNREFUSED' });
  await assertBuildSurvives(t, new HttpStore({ endpoint }));
});

test('only the chosen failures are retried, up to maxAttempts and the deadline', async (t) => {
  let script = [];
  const { endpoint, requests } = await serve(t, (...args) => (script.shift() ?? args[2])(...args));
  const attempts = async (steps, options) => {
    script = steps;
    requests.length = 0;
    const outcome = await new HttpStore({ endpoint, ...options }).set(KEY, 1).catch((error) => error.name);
    return [outcome, requests.length];
  };
  const [busy, reset] = [answer(503), FAULTS.resets[0]];
  const retry = { maxAttempts: 3, retryStatuses: new Set([503]) };
  assert.deepEqual(await attempts([busy, busy], retry), [undefined, 3]);
  assert.deepEqual(await attempts([busy, busy, busy], retry), ['HttpError', 3]);
  assert.deepEqual(await attempts([answer(500)], retry), ['HttpError', 1]);
  assert.deepEqual(await attempts([reset], retry), ['NetworkError', 1]);
  assert.deepEqual(await attempts([reset], { ...retry, retryNetworkErrors: true }), [undefined, 2]);
  const [outcome, count] = await attempts(
    times(99, () => busy),
    { ...retry, maxAttempts: 0, deadline: 300 },
  );
  assert.ok(outcome !== undefined && count < 99);
});

test('a kept socket that the server has closed is no failure', async (t) => {
  const { endpoint, sockets } = await serve(t);
  const store = new HttpStore({ endpoint });
  await store.get(KEY);
  sockets[0].destroy();
  assert.equal(await store.get(KEY), null);
});

test('the breaker spares a failing server, and closes when it is well again', async (t) => {
  let isWell = false;
  const { endpoint, requests } = await serve(t, (...args) => (isWell ? args[2] : answer(500))(...args));
  const store = new HttpStore({ endpoint });
  for (let call = 0; call < 30; call++) await assert.rejects(store.get(KEY), { status: 500 });
  assert.equal(requests.length, 10);
  isWell = true;
  // The end of a rest raises no event.
  while (await store.get(KEY).catch(() => true)) await delay(50);
  assert.deepEqual(
    await Promise.all(times(30, () => store.get(KEY))),
    times(30, () => null),
  );
});

test('a hung server is waited for once, by reads and writes together', async (t) => {
  const { endpoint, requests } = await serve(t, FAULTS.hangs[0]);
  const store = new HttpStore({ endpoint, timeout: 300 });
  for (const method of ['get', 'get', 'set']) await assert.rejects(store[method](KEY, 1), { reason: 'ETIMEDOUT' });
  assert.equal(requests.length, 1);
});

test('a server that refuses writes is still read', async (t) => {
  const { endpoint } = await serve(t, (...args) => (args[0].method === 'GET' ? args[2] : answer(403))(...args));
  const store = new HttpStore({ endpoint });
  await Promise.all(times(50, () => assert.rejects(store.set(KEY, 1), /set readOnly/)));
  assert.equal(await store.get(KEY), null);
});

test("neither the wait for a socket nor a busy process uses up a healthy server's time", async (t) => {
  const { endpoint, sockets } = await serve(t, (_request, _response, store) => setTimeout(store, 20));
  const store = new HttpStore({ endpoint, timeout: 400, maxSockets: 2 });
  const reads = Promise.all(times(60, () => store.get(KEY)));
  setImmediate(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500));
  assert.deepEqual(
    await reads,
    times(60, () => null),
  );
  assert.equal(sockets.length, 2);
});
