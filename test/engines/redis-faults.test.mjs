import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { needsRedis } from '../support/redis.mjs';
import { cluster, jobs } from './redis-support.mjs';
import { eventually, job } from './support.mjs';

const ownersOf = async (farm, list) => {
  const results = await Promise.all(list.map((each) => farm.transform(each)));
  assert.deepEqual(
    results.map(({ code }) => code),
    list.map(({ source }) => source.toUpperCase()),
  );
  return new Set(results.map(({ metadata }) => metadata.owner));
};
const HELD = [job('hold'), ...jobs(60)];

// Most of their time is spent waiting for a lock or a patience to run out.
describe('the Redis engine under faults', { ...needsRedis, concurrency: 5, timeout: 240_000 }, () => {
  test('another host takes over from one that is killed in a batch', async (t) => {
    const c = await cluster(t);
    const first = await c.addHost();
    const owners = ownersOf(c.farm(), HELD);
    await first.held();
    const second = await c.addHost({ files: { go: '' } });
    await first.stop('SIGKILL');
    assert.deepEqual([await owners, c.warnings], [new Set([second.pid]), []]);
  });

  test('a batch that has seen two hosts die is not given to a third', async (t) => {
    const c = await cluster(t);
    let host = await c.addHost();
    const owners = ownersOf(c.farm(), [job('hold')]);
    for (let deaths = 0; deaths < 2; deaths++) {
      await host.held();
      const next = await c.addHost();
      await host.stop('SIGKILL');
      host = next;
    }
    assert.deepEqual([await owners, await host.drain()], [new Set([process.pid]), 0]);
    assert.match(c.messages().join(), /2 hosts died while they held hold\.js/);
  });

  test('when the last host is killed, the build finishes locally and takes its batches back', async (t) => {
    const c = await cluster(t);
    const host = await c.addHost();
    const farm = c.farm();
    const owners = ownersOf(farm, HELD);
    await host.held();
    await host.stop('SIGKILL');
    assert.deepEqual(await owners, new Set([process.pid]));
    assert.match(c.messages().join('\n'), /^[^\n]*no host is listening[^\n]*$/);
    await farm.end();
    await eventually(async () => (await c.redis.call('keys', '*client*')).length === 0);
  });

  test('a Redis that stops answering costs only time, and holds up no drain', async (t) => {
    const c = await cluster(t);
    const host = await c.addHost();
    const farm = c.farm();
    const owners = ownersOf(farm, HELD);
    await host.held();
    c.redis.signal('SIGSTOP');
    const drained = host.drain();
    host.write({ go: '' });
    assert.deepEqual(await owners, new Set([process.pid]));
    assert.match(c.messages().join('\n'), /^[^\n]*does not answer[^\n]*$/);
    await Promise.all([farm.end(), drained]);
  });

  test('a Redis that is full sends the build local, also without a timeout', async (t) => {
    const c = await cluster(t);
    await c.addHost();
    await c.redis.call('config', 'set', 'maxmemory', '1');
    assert.deepEqual(await ownersOf(c.farm({ timeout: Infinity }), jobs(20)), new Set([process.pid]));
    assert.match(c.messages().join('\n'), /^[^\n]*OOM command not allowed[^\n]*$/);
  });

  for (const [fault, cause] of [
    ['restarts', (redis) => redis.restart()],
    ['is emptied', (redis) => redis.call('flushall')],
  ]) {
    test(`when Redis ${fault} in a build, the host still does all of it`, async (t) => {
      const c = await cluster(t);
      const host = await c.addHost();
      const owners = ownersOf(c.farm(), HELD);
      await host.held();
      await cause(c.redis);
      host.write({ go: '' });
      assert.deepEqual([await owners, c.warnings], [new Set([host.pid]), []]);
    });
  }

  test('with no host for the project, or no Redis, the build is local with one warning', async (t) => {
    const c = await cluster(t);
    const host = await c.addHost({ args: ['--queue', 'other'] });
    assert.deepEqual(await ownersOf(c.farm(), jobs(20)), new Set([process.pid]));
    const other = c.farm({ engine: { redis: c.redis.url, queue: 'other' } });
    assert.deepEqual(await ownersOf(other, jobs(1)), new Set([host.pid]));
    await c.redis.stop();
    assert.deepEqual(await ownersOf(c.farm(), jobs(20)), new Set([process.pid]));
    assert.match(c.messages().join('\n'), /^.*no host is listening.*\n.*ECONNREFUSED.*$/);
    await host.until(/warning: .*ECONNREFUSED/);
    assert.equal(await host.drain(), 1);
  });

  test('a file that crashes every worker fails alone', async (t) => {
    const c = await cluster(t);
    const config = '{ "transformer": "./transformer.cjs", "maxRetries": 1 }';
    const host = await c.addHost({ files: { 'transform-farm.config.json': config } });
    const farm = c.farm({ maxRetries: 0 });
    const crashed = assert.rejects(farm.transform(job('crash')), {
      code: 'ERR_FARM_WORKER_CRASHED',
      message: /crash\.js/,
    });
    assert.deepEqual(await ownersOf(farm, jobs(60)), new Set([host.pid]));
    await crashed;
    assert.deepEqual(await ownersOf(farm, [job('later')]), new Set([host.pid]));
  });

  test('SIGTERM lets a host finish the batches that it holds, and it takes no more', async (t) => {
    const c = await cluster(t);
    const first = await c.addHost();
    const farm = c.farm();
    const held = ownersOf(farm, [job('hold')]);
    await first.held();
    const drained = first.drain();
    await first.until(/Finishing/);
    const second = await c.addHost();
    assert.deepEqual(await ownersOf(farm, jobs(60)), new Set([second.pid]));
    first.write({ go: '' });
    assert.deepEqual([await held, await drained, c.warnings], [new Set([first.pid]), 1, []]);
  });

  test('an aborted job rejects at once, and the inputs that came with its answer still count', async (t) => {
    const c = await cluster(t);
    const host = await c.addHost();
    const farm = c.farm();
    const controller = new AbortController();
    const aborted = assert.rejects(farm.transform(job('hold'), { signal: controller.signal }), { name: 'AbortError' });
    await host.held();
    controller.abort();
    await aborted;
    host.write({ go: '' });
    assert.deepEqual(await ownersOf(farm, [job('a')]), new Set([host.pid]));
    assert.equal(await host.drain(), 2);
  });
});
