import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import metro from 'metro-cache';
import { HttpError, HttpStore } from 'transform-farm/cache';
import { project, run } from '../support/project.mjs';
import { answer, serve, serveProxy } from './http-servers.mjs';

const KEY = Buffer.from('c0ffee', 'hex');

test("entries are exchanged both ways with metro-cache's store", async (t) => {
  const { endpoint } = await serve(t);
  const [ours, theirs] = [new HttpStore({ endpoint }), new metro.HttpStore({ endpoint })];
  assert.equal(await ours.get(KEY), null);
  const exchange = async (value) => {
    for (const [writer, reader] of [
      [ours, theirs],
      [theirs, ours],
    ]) {
      const key = randomBytes(16);
      await writer.set(key, value);
      assert.deepEqual(await reader.get(key), value);
    }
  };
  const values = fc.oneof(
    fc
      .json()
      .map(JSON.parse)
      .map(JSON.stringify)
      .map((text) => JSON.parse(text)),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  );
  await fc.assert(fc.asyncProperty(values, exchange), { seed: 5, numRuns: 40 });
  for (const size of [0, 32_700, 32_768, 50_000, 2_000_000]) await exchange(randomBytes(size));
});

test('a request has the headers, parameters, login and Content-Length, on a socket that is kept', async (t) => {
  const { endpoint, requests, entries, sockets } = await serve(t);
  const store = new HttpStore({
    endpoint: `${endpoint.replace('//', '//me:p%40ss@')}/?a=1`,
    params: { b: 'x&y' },
    headers: { 'X-Team': 'web' },
    family: 4,
  });
  await store.set(KEY, 1);
  await store.set(KEY, 2);
  const { method, url, headers } = requests[1];
  assert.deepEqual([method, url, headers['x-team']], ['PUT', '/cache/c0ffee?a=1&b=x%26y', 'web']);
  assert.equal(headers.authorization, `Basic ${btoa('me:p@ss')}`);
  assert.equal(headers['content-length'], String(entries.get('/cache/c0ffee').length));
  assert.equal(sockets.length, 1);
});

test('reads and writes can have options of their own, and a read-only store sends no write', async (t) => {
  const [near, far] = [await serve(t), await serve(t)];
  const store = new HttpStore({ getOptions: { endpoint: near.endpoint }, setOptions: { endpoint: far.endpoint } });
  await store.set(KEY, 1);
  assert.equal(await store.get(KEY), null);
  const reader = new HttpStore({ endpoint: far.endpoint, readOnly: true });
  await reader.set(KEY, 2);
  assert.equal(await reader.get(KEY), 1);
});

test('additionalSuccessStatuses count as success', async (t) => {
  const { endpoint } = await serve(t, answer(409, gzipSync('7')));
  await assert.rejects(new HttpStore({ endpoint }).set(KEY, 1), HttpError);
  const store = new HttpStore({ endpoint, additionalSuccessStatuses: [409] });
  await store.set(KEY, 1);
  assert.equal(await store.get(KEY), 7);
});

test('an entry over maxEntrySize is neither read nor written', async (t) => {
  const { endpoint } = await serve(t);
  const store = new HttpStore({ endpoint, maxEntrySize: 100_000 });
  for (const value of [Buffer.alloc(100_000), randomBytes(100_000)]) {
    await assert.rejects(store.set(KEY, value), /maxEntrySize/);
    await new HttpStore({ endpoint }).set(KEY, value);
    await assert.rejects(store.get(KEY), /maxEntrySize/);
  }
});

test('socketPath reaches a server without a port', async (t) => {
  const socketPath = process.platform === 'win32' ? `\\\\.\\pipe\\farm-${process.pid}` : project(t).at('s');
  const { endpoint, entries } = await serve(t, undefined, { socketPath });
  await new HttpStore({ endpoint, socketPath }).set(KEY, 1);
  assert.equal(entries.size, 1);
});

test('TLS checks both ends, directly and through a proxy', async (t) => {
  const { root, read } = project(t);
  const args =
    'req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=cache -addext subjectAltName=IP:127.0.0.1';
  assert.equal((await run('openssl', args.split(' '), { cwd: root })).status, 0);
  const pems = { key: read('key'), cert: read('cert'), ca: read('cert') };
  const { endpoint } = await serve(t, undefined, { tls: { ...pems, requestCert: true } });
  const { address, tunnels } = await serveProxy(t, endpoint);
  for (const proxy of [undefined, `http://${address}`]) {
    const store = new HttpStore({ endpoint, proxy, ...pems });
    await store.set(KEY, [proxy ?? 'direct']);
    assert.deepEqual(await store.get(KEY), [proxy ?? 'direct']);
    await store.get(KEY);
    assert.equal(tunnels.length, proxy ? 2 : 0);
    for (const wrong of [{ ca: undefined }, { key: undefined, cert: undefined }, { key: 'no key' }]) {
      await assert.rejects(new HttpStore({ endpoint, proxy, ...pems, ...wrong }).get(KEY), {
        code: 'ERR_FARM_NETWORK',
      });
    }
  }
});

test("neither idle sockets nor a silent proxy hold a process, and a proxy's login is not logged", async (t) => {
  const { endpoint } = await serve(t);
  const [working, silent] = [await serveProxy(t, endpoint), await serveProxy(t)];
  const script = `const { HttpStore } = require('transform-farm/cache');
const get = (options) => new HttpStore({ endpoint: '${endpoint}', ...options }).get(Buffer.of(1)).catch((error) => error.reason);
Promise.all([get(), get({ proxy: 'http://me:hunter2@${working.address}' }), get({ proxy: 'http://${silent.address}', timeout: 200 })])
  .then((results) => console.log(JSON.stringify(results)));`;
  const { node } = project(t, {}, { link: ['transform-farm'] });
  const { status, stdout, stderr } = await node(['-e', script], { env: { DEBUG: '*' }, timeout: 30_000 });
  assert.deepEqual([status, stdout.trim()], [0, '[null,null,"ETIMEDOUT"]'], stderr);
  assert.equal(working.tunnels[0].headers['proxy-authorization'], `Basic ${btoa('me:hunter2')}`);
  assert.doesNotMatch(stderr, new RegExp(`hunter2|${btoa('me:hunter2')}`));
});

test('credentials are in no error, even when the server quotes them', async (t) => {
  const echo = (request, response) => response.writeHead(403).end(`denied ${request.url} ${request.rawHeaders}`);
  const { endpoint } = await serve(t, echo);
  const secrets = {
    endpoint: endpoint.replace('//', '//me:hunter2@'),
    params: { t: 'hunter3 +' },
    headers: { K: 'Bearer hunter4' },
  };
  const isClean = (value) => !new RegExp(`hunter|${btoa('me:hunter2')}`).test(inspect(value, { showHidden: true }));
  for (const debug of [false, true]) {
    const store = new HttpStore({ ...secrets, debug });
    await assert.rejects(store.get(KEY), (error) => isClean([error, store]) && /denied/.test(error.message) === debug);
  }
  const wrong = [
    secrets.endpoint,
    { endpoint: 'ftp://me:hunter2@host' },
    { endpoint, headers: { K: 'hunter2\r\nX: y' } },
    { endpoint, setOptions: { proxy: 'me:hunter2@host' } },
  ];
  for (const options of wrong) {
    assert.throws(
      () => new HttpStore(options),
      (error) => error.code === 'ERR_FARM_INVALID_OPTION' && isClean(error),
    );
  }
});

test('wrong options are named', () => {
  const endpoint = 'http://127.0.0.1';
  assert.throws(() => new HttpStore({}), /needs an "endpoint"/);
  assert.throws(() => new HttpStore({ endpoint, readonly: true }), /Did you mean "readOnly"/);
  assert.throws(() => new HttpStore({ endpoint, getOptions: { timeout: '5s' } }), /"timeout" must be a number/);
  assert.throws(() => new HttpStore({ endpoint, proxy: endpoint, socketPath: 's' }), /Leave one out/);
});

test('http is loaded only once a store is used, and https and the proxy agent only when needed', async (t) => {
  const { endpoint } = await serve(t);
  const script = `const loaded = () => [...process.moduleLoadList, ...Object.keys(require.cache)].filter((name) => /Module https?$|proxy-agent/.test(name));
const store = new (require('transform-farm/cache').HttpStore)({ endpoint: '${endpoint}' });
const before = loaded();
store.get(Buffer.of(1)).then(() => console.log(JSON.stringify([before, loaded()])));`;
  const { stdout } = await project(t, { 'a.cjs': script }, { link: ['transform-farm'] }).node(['a.cjs']);
  assert.deepEqual(JSON.parse(stdout), [[], ['NativeModule http']]);
});
