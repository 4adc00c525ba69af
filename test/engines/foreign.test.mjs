import assert from 'node:assert/strict';
import { test } from 'node:test';
import { farmProject, transformer, untilOutput } from '../support/farm.mjs';
import { job } from './support.mjs';

const CRASHED = 'ERR_FARM_WORKER_CRASHED';
const FILES = {
  'transformer.cjs': transformer(
    `fs.appendFileSync(at(source + '.runs'), '.');
    if (source === 'kill') process.kill(process.pid, 'SIGKILL');
    if (source.startsWith('exit')) process.exit(Number(source.slice(4)));
    if (source === 'print') console.log('printed');
    if (source === 'first') isUsed = true;
    if (source === 'second' && isUsed) await new Promise(() => {});
    return { code: source };`,
    'let isUsed = false;',
  ),
};

async function outcomes(farm, sources) {
  const settled = await Promise.allSettled(sources.map((source) => farm.transform(job(source))));
  return settled.map(({ value, reason }) => value?.code ?? reason.code);
}

for (const runtime of ['process', 'thread']) {
  test(`jest-worker on a ${runtime} retries any crash, and runs the jobs that wait behind it`, async (t) => {
    const p = farmProject(t, FILES);
    const farm = p.farm({ engine: 'jest-worker', runtime, cache: false, maxRetries: 1 });
    const printed = untilOutput(farm.stdout, /printed/);
    const crashes = [runtime === 'process' ? 'kill' : 'exit0', 'exit3', 'exit4'];
    assert.deepEqual(await outcomes(farm, [...crashes, 'print']), [CRASHED, CRASHED, CRASHED, 'print']);
    assert.equal(p.read(`${crashes[0]}.runs`), '..');
    await printed;
    await farm.end();
  });

  test(`tinypool on a ${runtime} that cannot start fails every job, and ends`, async (t) => {
    const p = farmProject(t, { ...FILES, 'exit.cjs': 'process.exit(3);' });
    const options = { engine: 'tinypool', runtime, cache: false, execArgv: ['--require', p.at('exit.cjs')] };
    const farm = p.farm(options);
    assert.deepEqual(await outcomes(farm, ['a', 'b', 'c']), [CRASHED, CRASHED, CRASHED]);
    await assert.rejects(farm.transform(job('d')), { code: CRASHED, message: /exited/ });
    await farm.end();
    await assert.rejects(p.build(options), { code: CRASHED });
  });
}

test('jest-worker recycles a worker without failing the next job, also with no retries', async (t) => {
  const farm = farmProject(t, FILES).farm({
    engine: 'jest-worker',
    cache: false,
    maxRetries: 0,
    maxWorkerMemory: 1000,
  });
  assert.deepEqual(await outcomes(farm, ['first', 'second']), ['first', 'second']);
});

test('tinypool runs the job that waits behind one that is aborted just as it answers', async (t) => {
  const p = farmProject(t, FILES);
  const farm = p.farm({ engine: 'tinypool', runtime: 'thread', cache: false });
  await farm.transform(job('warm'));
  const controller = new AbortController();
  const aborted = Promise.allSettled([farm.transform(job('a'), { signal: controller.signal })]);
  const next = farm.transform(job('b'));
  await null;
  // The answer must be sent but unread, so no event can tell of it. A slower worker makes this an ordinary abort.
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
  controller.abort();
  await aborted;
  assert.equal((await next).code, 'b');
});
