import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import { describe, test } from 'node:test';
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { project } from '../support/project.mjs';
import { fixture, open, rejection, require } from './support.mjs';

const REAL = { 27: 'jest-worker-27', 29: 'jest-worker-29', 30: 'jest-worker' };
const OURS = 'transform-farm';

/** Each scenario runs on a real version and on ours, in a package that asks for that version, and both must agree. */
function same(title, scenario, { since = 27, runtimes = ['process', 'thread'] } = {}) {
  describe(title, { concurrency: 2 }, () => {
    for (const version of Object.keys(REAL).filter((major) => major >= since)) {
      // The threads of 29 and 30 are alike, and each run starts several workers.
      for (const runtime of runtimes.filter((name) => name !== 'thread' || version !== '29')) {
        test(`${version}, ${runtime}`, async (t) => {
          const observe = (from) => {
            const app = project(t, {
              'package.json': JSON.stringify({ name: 'host', dependencies: { 'jest-worker': `^${version}.0.0` } }),
              'lib/worker.js': `module.exports = require(${JSON.stringify(fixture)});`,
            });
            const make = (options, module = app.at('lib/worker.js')) =>
              open({ after: app.defer }, from, { enableWorkerThreads: runtime === 'thread', ...options }, module);
            return scenario({ make, app, from: require.resolve(from), real: require.resolve(REAL[version]) });
          };
          const expected = await observe(REAL[version]);
          assert.notEqual(expected, undefined);
          assert.deepEqual(await observe(OURS), expected);
        });
      }
    }
  });
}

const inTurn = async (items, step) => {
  const results = [];
  for (const item of items) results.push(await step(item));
  return results;
};
const methodsOf = (worker) => Object.keys(worker).filter((name) => typeof worker[name] === 'function');
const processes = { runtimes: ['process'] };

same(
  'exports become methods, except private ones',
  async ({ make, app }) => {
    app.write({
      'bare.js': 'module.exports = (n) => n + 1;',
      'compiled.js': 'exports.__esModule = true; exports.default = (n) => n + 2;',
    });
    assert.throws(() => make({ exposedMethods: ['echo'] }, app.at('bare.js')).other(), TypeError);
    return [
      methodsOf(make()),
      methodsOf(make({ exposedMethods: ['echo', '_private'], unknown: 1, maxRetries: null })),
      await make({}, app.at('bare')).default(1),
      await make({}, app.at('compiled.js')).default(1),
    ];
  },
  processes,
);

same('values travel as that version sends them', async ({ make }) => {
  const args = [new Date(0), undefined, new Set([1]), Number.NaN];
  return inTurn([undefined, { serialization: 'json' }, { serialization: 'advanced' }], async (forkOptions) => {
    const worker = make({ forkOptions, setupArgs: args });
    return [await worker.kinds(...args), await worker.rich(), await worker.setupArgs()];
  });
});

same(
  'JSON drops the functions in arguments',
  ({ make }) => make({ forkOptions: { serialization: 'json' } }).echo({ a: 1, method() {} }, Buffer.from('a')),
  processes,
);

same(
  'a result that cannot be sent arrives without its functions',
  ({ make }) => inTurn(['json', 'advanced'], (serialization) => make({ forkOptions: { serialization } }).awkward()),
  { since: 30 },
);

same('what is thrown arrives with the fields that hosts read', ({ make }) => {
  const worker = make();
  return inTurn(['builtIn', 'custom', 'typed', 'plain', 'bare', 'string', 'nothing'], async (kind) => {
    const error = await rejection(worker.fail(kind));
    const { name, message, type, code, loc, stack } = error;
    if (typeof error !== 'object') return error;
    // The real package gives a plain object's fields to a String or an Object, where ours gives them to an Error.
    if (kind === 'plain' || kind === 'bare') return [message || undefined, type, code, stack ?? undefined];
    return [error.constructor, name, message, type, code, loc, stack.split('\n')[0]];
  });
});

same('a failed setup rejects the call', async ({ make }) => {
  const { message, type } = await rejection(make({ setupArgs: ['fail'] }).echo());
  return { message, type };
});

same('a crash is retried maxRetries times', async ({ make, app }) => {
  const result = await make({ maxRetries: 1 }).crash(app.at('once'), 1);
  return [result, app.read('once'), (await rejection(make({ maxRetries: 1 }).crash(app.at('ever'), 2))).type];
});

same('workers take turns, or go in order', async ({ make }) => {
  const ids = (worker) => inTurn([1, 2, 3, 4, 5], () => worker.id());
  const together = make({ numWorkers: 2 });
  return [
    await ids(make({ numWorkers: 2 })),
    await ids(make({ numWorkers: 2, workerSchedulingPolicy: 'in-order' })),
    await Promise.all([together.id(), together.id()]),
  ];
});

same(
  'a key stays on its worker',
  ({ make, from }) =>
    inTurn([undefined, new (require(from).FifoQueue)()], async (taskQueue) => {
      const worker = make({ numWorkers: 2, taskQueue, computeWorkerKey: (_, key) => key });
      const [a, b] = await Promise.all([worker.id('a'), worker.id('b')]);
      return (await Promise.all([...'bbaab'].map((key) => worker.id(key)))).join('') === b + b + a + a + b;
    }),
  processes,
);

same(
  'a taskQueue decides the order',
  ({ make, from }) => {
    const { FifoQueue, PriorityQueue } = require(from);
    const stack = [];
    const lastFirst = { enqueue: (task) => stack.push(task), dequeue: () => stack.pop() ?? null };
    return inTurn([new FifoQueue(), new PriorityQueue((_, n) => n), lastFirst], async (taskQueue) => {
      const worker = make({ taskQueue });
      const order = [];
      await Promise.all([5, 3, 9, 1, 4].map((n) => worker.echo(n).then(() => order.push(n))));
      return order;
    });
  },
  processes,
);

same('forkOptions set the environment and the flags', async ({ make, app }) => {
  const env = { ...process.env, ADDED: 1 };
  const forkOptions = { env, execArgv: ['--no-warnings'], cwd: app.at('lib') };
  const worker = make({ forkOptions, resourceLimits: { stackSizeMb: 3 } });
  const { isMainThread, resourceLimits, execArgv, cwd } = await worker.about();
  const limit = resourceLimits.stackSizeMb;
  return [isMainThread, limit, execArgv, cwd === app.at('lib'), await worker.env('ADDED'), await worker.id()];
});

same("messages from the package's own messageParent and the real one reach the listeners", ({ make, from, real }) => {
  const worker = make();
  return inTurn([from, real], async (sender) => {
    const heard = [];
    const call = worker.tell(sender, 'a', { b: [1] });
    call.UNSTABLE_onCustomMessage((message) => heard.push(message));
    call.UNSTABLE_onCustomMessage(() => heard.push('removed'))();
    await call;
    return heard;
  });
});

same('output waits for a late reader', async ({ make }) => {
  const worker = make();
  await worker.print('a');
  return inTurn([worker.getStdout(), worker.getStderr()], async (stream) => String(await once(stream, 'data')));
});

same(
  'output shows only where forkOptions inherit it',
  ({ app, from }) =>
    inTurn([{}, { silent: false }, { stdio: ['ignore', 'inherit', 'ignore', 'ipc'] }], (forkOptions) => {
      app.write({
        'main.js': `const worker = new (require(${JSON.stringify(from)}).Worker)(require.resolve('./lib/worker.js'), ${JSON.stringify({ numWorkers: 1, forkOptions })});
        worker.print('a').then(() => worker.end());`,
      });
      return app.node(['main.js']);
    }),
  processes,
);

same('end() runs teardown, and then refuses calls', async ({ make, app }) => {
  const worker = make();
  await worker.markTeardown(app.at('marker'));
  await worker.end();
  assert.throws(() => worker.echo(), /Farm is ended/);
  return [app.read('marker'), (await rejection(worker.end())).message];
});

same(
  'end() tells whether a worker had to be killed',
  async ({ make }) => {
    const [clean, leaky] = [make(), make({ workerGracefulExitTimeout: 50 })];
    await Promise.all([clean.echo(), leaky.leak()]);
    return [await clean.end(), await leaky.end()];
  },
  { since: 30 },
);

same(
  'start() sets up a module that is given by its URL',
  async ({ make, app }) => {
    app.write({ 'up.js': `exports.setup = (log) => require('node:fs').appendFileSync(log, 'x');` });
    await make({ numWorkers: 2, setupArgs: [app.at('log')] }, pathToFileURL(app.at('up.js'))).start();
    return fs.readFileSync(app.at('log'), 'utf8');
  },
  { since: 29 },
);

test('the queues give out tasks in the order that the real ones do', () => {
  const step = fc.record({ adds: fc.boolean(), worker: fc.option(fc.nat(2), { nil: undefined }), rank: fc.nat(20) });
  const play = (from, steps) => {
    const { FifoQueue, PriorityQueue } = require(from);
    return [new FifoQueue(), new PriorityQueue((_, rank, index) => rank * 1000 + index)].map((queue) =>
      steps.map(({ adds, worker, rank }, index) => {
        if (adds) return queue.enqueue({ request: [1, false, 'run', [rank, index]] }, worker);
        const task = queue.dequeue(worker ?? 0);
        if (task) task.request[1] = true;
        return task;
      }),
    );
  };
  const agree = (steps) => assert.deepEqual(play(OURS, steps), play(REAL[30], steps));
  fc.assert(fc.property(fc.array(step, { maxLength: 60, size: 'max' }), agree), { seed: 1 });
});
