import assert from 'node:assert/strict';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { FifoQueue, messageParent, Worker } from 'transform-farm';
import { project, repo } from '../support/project.mjs';
import { fixture, open, rejection } from './support.mjs';

const ours = (t, options, module) => open(t, 'transform-farm', options, module);

test('what cannot be honoured is refused by name', () => {
  for (const [option, options] of [
    ['WorkerPool', { WorkerPool: class {} }],
    ['forkOptions.timeout', { forkOptions: { timeout: 1 } }],
    ['forkOptions.workerData', { enableWorkerThreads: true, forkOptions: { workerData: 1 } }],
    ['forkOptions.stdio', { forkOptions: { stdio: [0, 7, 2, 'ipc'] } }],
    ['numWorkers', { numWorkers: 0 }],
    ['taskQueue', { taskQueue: {} }],
    ['exposedMethods', { exposedMethods: ['end'] }],
    ['exposedMethods', { exposedMethods: ['start'] }],
  ]) {
    assert.throws(() => new Worker(fixture, options), { code: 'ERR_FARM_INVALID_OPTION', option });
  }
  assert.throws(() => new Worker('./worker.js'), /'workerPath' must be absolute/);
});

test('a package that asks for version 27 may export start', async (t) => {
  const app = project(t, {
    'package.json': '\uFEFF{ "name": "host", "dependencies": { "jest-worker": "~27.4.5" } }',
    'cjs/package.json': '{ "type": "commonjs" }',
    'cjs/worker.js': 'exports.start = () => "mine";',
  });
  assert.equal(await ours({ after: app.defer }, {}, app.at('cjs/worker.js')).start(), 'mine');
});

for (const [name, queue] of Object.entries({ 'the pool': () => undefined, 'a taskQueue': () => new FifoQueue() })) {
  test(`end() finishes the calls that wait in ${name}`, async (t) => {
    const worker = ours(t, { taskQueue: queue() });
    const calls = Promise.all([1, 2, 3].map((n) => worker.echo(n)));
    assert.deepEqual(await worker.end(), { forceExited: false });
    assert.deepEqual(await calls, [[1], [2], [3]]);
  });

  test(`end() rejects the calls in ${name} that miss its deadline`, async (t) => {
    const worker = ours(t, { taskQueue: queue(), workerGracefulExitTimeout: 20 });
    await worker.start();
    const errors = Promise.all([worker.hang(), worker.echo(), worker.echo()].map(rejection));
    assert.deepEqual(await worker.end(), { forceExited: true });
    for (const error of await errors) assert.equal(error.code, 'ERR_FARM_ENDED');
  });
}

test('a crash names its call, and the worker goes on', async (t) => {
  const worker = ours(t, { maxRetries: 0 });
  const error = await rejection(worker.crash(project(t).at('log'), 1));
  assert.equal(error.code, 'ERR_FARM_WORKER_CRASHED');
  assert.match(error.message, /^crash\(.*log"\) crashed its worker once \(exit code 1\), so it was given up\.$/);
  assert.doesNotMatch(error.stack, /inline/);
  assert.deepEqual(await worker.echo(1), [1]);
});

test('arguments that cannot be sent fail only their call', async (t) => {
  for (const [serialization, arg] of Object.entries({ json: 1n, advanced: () => {} })) {
    const worker = ours(t, { forkOptions: { serialization } });
    await assert.rejects(worker.echo(arg), { code: 'ERR_FARM_UNSENDABLE' });
    assert.deepEqual(await worker.echo(1), [1]);
  }
});

test('idleMemoryLimit replaces a worker whose heap has passed it', async (t) => {
  for (const enableWorkerThreads of [false, true]) {
    const worker = ours(t, { idleMemoryLimit: 30e6, enableWorkerThreads });
    const first = await worker.life();
    assert.equal(await worker.life(), first);
    await worker.grow();
    assert.notEqual(await worker.life(), first);
  }
  const [never, always] = [ours(t, { idleMemoryLimit: 0.9 }), ours(t, { idleMemoryLimit: 0 })];
  assert.equal(await never.life(), await never.life());
  assert.notEqual(await always.life(), await always.life());
});

test('output that nobody reads blocks no worker, and only its start is kept', async (t) => {
  const worker = ours(t);
  const line = 'x'.repeat(2 ** 20);
  for (let count = 0; count < 20; count++) await worker.print(line);
  await worker.end();
  assert.equal(await text(worker.getStdout()), `out ${line}\n`.repeat(16));
});

test('messageParent sends through the process that it is given', () => {
  const sent = [];
  messageParent('a', { send: (message) => sent.push(message) });
  assert.deepEqual(sent, [[3, 'a']]);
});

test('the scheduler loads only when a Worker is made', async (t) => {
  const script = `
    const loaded = () => Object.keys(require.cache).some((file) => file.endsWith('scheduler.js'));
    const { Worker } = require('transform-farm');
    const before = loaded();
    new Worker(${JSON.stringify(fixture)});
    console.log(before, loaded());`;
  assert.equal((await project(t, {}, { link: ['transform-farm'] }).node(['-e', script])).stdout, 'false true\n');
});

test("code that is typed for jest-worker's exports compiles", async (t) => {
  const source = (from) => `
    import { FifoQueue, type JestWorkerFarm, messageParent, PriorityQueue, type PromiseWithCustomMessage,
      type TaskQueue, Worker, type WorkerFarmOptions } from '${from}';
    const queues: TaskQueue[] = [new FifoQueue(), new PriorityQueue((method) => method.length)];
    const options: WorkerFarmOptions = { taskQueue: queues[0], forkOptions: { serialization: 'json' } };
    const worker = new Worker('/a.js', options) as JestWorkerFarm<{ add(n: number): number; setup(): void }>;
    const sum: PromiseWithCustomMessage<number> = worker.add(1);
    sum.UNSTABLE_onCustomMessage?.((message) => messageParent(message, process));
    worker.end().then(({ forceExited }) => forceExited === true);
    // @ts-expect-error
    worker.add('1');
    // @ts-expect-error
    worker.setup();`;
  const compilerOptions = { strict: true, noEmit: true, module: 'node20', types: ['node'], skipLibCheck: true };
  const files = { 'ours.ts': source('transform-farm'), 'real.ts': source('jest-worker') };
  const link = ['transform-farm', 'jest-worker', '@types/node'];
  const app = project(t, { ...files, 'tsconfig.json': JSON.stringify({ compilerOptions }) }, { link });
  const { status, stdout } = await app.node([path.join(repo, 'node_modules/typescript/bin/tsc')]);
  assert.deepEqual({ status, stdout }, { status: 0, stdout: '' });
});
