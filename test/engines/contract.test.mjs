import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { createPool } from 'transform-farm';
import { farmProject, transformer } from '../support/farm.mjs';
import { needsRedis } from '../support/redis.mjs';
import { stopDaemons } from './daemon-support.mjs';
import { serveProject, stopServing } from './redis-support.mjs';
import { job } from './support.mjs';

/** The example from docs/engines.md. */
const own = {
  start({ module, env }) {
    const pool = createPool(module, { workers: 1, env, maxRetries: 0 });
    return {
      run: (request, { signal }) => pool.run('run', [request], { signal }),
      end: ({ force }) => pool.end({ force }),
    };
  },
};

/** A name, a farm's options and, if the workers are not the farm's own, ways to stop and to start those of a root. */
const SETUPS = [
  ...['pool', 'jest-worker', 'tinypool'].flatMap((engine) =>
    ['process', 'thread'].map((runtime) => [`${engine} on a ${runtime}`, { engine, runtime }]),
  ),
  ['an engine of your own', { engine: own }],
  ['the daemon', { engine: 'daemon' }, stopDaemons],
  ['Redis', {}, stopServing, serveProject, needsRedis],
];

for (const [name, options, stopRemote, startRemote, needs] of SETUPS) {
  const openFarm = async (p, own) => p.farm({ ...options, ...own, ...(await startRemote?.(p, own)) });
  const engineProject = (t, files) => {
    const p = farmProject(t, files);
    p.defer(() => stopRemote?.(p.root));
    return p;
  };
  // Local workers would give the same results.
  const assertEngineRan = (p, farm) => {
    assert.deepEqual(p.warnings, []);
    if (stopRemote) assert.equal(farm.stats().workersStarted, 0);
  };

  describe(name, { ...needs, concurrency: 2 }, () => {
    test('each job gets its own result or error, and results are hits under the default engine', async (t) => {
      const p = engineProject(t, {
        'transformer.cjs': transformer(
          `if (String(source) === 'bad') throw Object.assign(new TypeError('no'), { line: 2 });
          return { code: Buffer.concat([source, Buffer.from(process.env.SUFFIX)]), metadata: { options } };`,
          `exports.raw = true; exports.teardown = () => fs.writeFileSync(at('down'), '');`,
        ),
      });
      const shared = { env: { SUFFIX: '!' }, options: { pattern: /a/g } };
      const farm = await openFarm(p, { ...shared, workers: 2 });
      const sources = Array.from({ length: 30 }, (_, index) => `source ${index}`);
      const results = Promise.all(sources.map((source) => farm.transform(job(source))));
      await assert.rejects(farm.transform(job('bad')), { name: 'TypeError', message: 'no', line: 2 });
      assert.deepEqual(
        (await results).map(({ code, metadata }) => [code, metadata]),
        sources.map((source) => [Buffer.from(`${source}!`), { options: shared.options }]),
      );
      assertEngineRan(p, farm);
      await farm.end();
      await stopRemote?.(p.root);
      assert.ok(p.exists('down'));
      assert.equal((await p.build(shared, job(sources[0]))).cached, true);
    });

    test('workers that hold old code are replaced', async (t) => {
      const p = engineProject(t, { 'transformer.cjs': transformer('return { code: "old" };') });
      const farm = await openFarm(p);
      assert.equal((await farm.transform(job('a'))).code, 'old');
      p.write({ 'transformer.cjs': transformer('return { code: "new" };') });
      farm.invalidate();
      assert.equal((await farm.transform(job('a'))).code, 'new');
      assertEngineRan(p, farm);
    });

    test('a crash fails its job by name, and the farm goes on', async (t) => {
      const p = engineProject(t, {
        'transformer.cjs': transformer(`if (source === 'crash') process.exit(3); return { code: source };`),
      });
      const farm = await openFarm(p, { maxRetries: 0 });
      const named = typeof options.engine === 'string' && { message: /crash\.js/ };
      await assert.rejects(farm.transform(job('crash')), { code: 'ERR_FARM_WORKER_CRASHED', ...named });
      const { workersStarted } = farm.stats();
      assert.equal((await farm.transform(job('a'))).code, 'a');
      if (stopRemote) assert.equal(farm.stats().workersStarted, workersStarted);
    });

    test('an abort and a forced end settle jobs that never would', async (t) => {
      const p = engineProject(t, {
        'transformer.cjs': transformer(`return source === 'quick' ? { code: '' } : new Promise(() => {});`),
      });
      const farm = await openFarm(p);
      await farm.transform(job('quick'));
      const controller = new AbortController();
      const aborted = assert.rejects(farm.transform(job('a'), { signal: controller.signal }), { name: 'AbortError' });
      const ended = assert.rejects(farm.transform(job('b')), { code: 'ERR_FARM_ENDED' });
      controller.abort();
      await aborted;
      await farm.end({ force: true });
      await ended;
      assertEngineRan(p, farm);
    });
  });
}
