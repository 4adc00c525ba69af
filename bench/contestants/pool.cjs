// One pool on one scenario. Every result is checked, outside the measured time.
const assert = require('node:assert');
const { library, runtime, scenario, workers, calls } = JSON.parse(process.argv[2]);

const filename = require.resolve('./pool-worker.cjs');
const isThread = runtime === 'thread';
const sized = { filename, minThreads: workers, maxThreads: workers };

/** Each loads its library, and gives a function that opens a pool. */
const LIBRARIES = {
  'transform-farm'() {
    const { createPool } = require('transform-farm');
    return (options) => {
      const pool = createPool(filename, { workers, runtime, ...options });
      return { pool, call: (name, value) => pool.run(name, [value]), end: () => pool.end() };
    };
  },
  'jest-worker'() {
    const { Worker } = require('jest-worker');
    return () => {
      const exposedMethods = ['add', 'echo', 'spin'];
      const pool = new Worker(filename, { numWorkers: workers, enableWorkerThreads: isThread, exposedMethods });
      return { call: (name, value) => pool[name](value), end: () => pool.end() };
    };
  },
  async tinypool() {
    const { Tinypool } = await import('tinypool');
    return () => {
      // JSON is its default and its faster form for small values, but cannot carry a Buffer.
      const serialization = scenario === 'tiny' || scenario === 'serial' ? 'json' : 'advanced';
      const pool = new Tinypool({ ...sized, runtime: isThread ? 'worker_threads' : 'child_process', serialization });
      return { call: (name, value) => pool.run(value, { name }), end: () => pool.destroy() };
    };
  },
  piscina() {
    const { Piscina } = require('piscina');
    return () => {
      const pool = new Piscina(sized);
      return { call: (name, value) => pool.run(value, { name }), end: () => pool.destroy() };
    };
  },
};

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Calls a second, once every worker is up. */
async function rate(open, run, check) {
  const { call, end } = open();
  await Promise.all(times(workers * 2, () => call('spin', 100)));
  const start = performance.now();
  const results = await run(call);
  const seconds = (performance.now() - start) / 1000;
  assert.strictEqual(results.length, calls);
  results.forEach(check);
  await end();
  return calls / seconds;
}

const isSum = (result, index) => assert.strictEqual(result, index + 1);

const SCENARIOS = {
  tiny: (open) => rate(open, (call) => Promise.all(times(calls, (a) => call('add', { a, b: 1 }))), isSum),
  serial: (open) =>
    rate(
      open,
      async (call) => {
        const results = [];
        for (let a = 0; a < calls; a++) results.push(await call('add', { a, b: 1 }));
        return results;
      },
      isSum,
    ),
  strings(open) {
    const texts = times(calls, (index) => Buffer.alloc(10_240, `text ${index} `).toString());
    const check = (result, index) => assert.strictEqual(result, texts[index]);
    return rate(open, (call) => Promise.all(texts.map((text) => call('echo', text))), check);
  },
  buffers(open) {
    const buffers = times(calls, (index) => Buffer.alloc(1024 * 1024, index));
    const check = (result, index) => assert.ok(buffers[index].equals(result));
    return rate(open, (call) => Promise.all(buffers.map((buffer) => call('echo', buffer))), check);
  },
  uneven(open) {
    // From 1 ms to 1 s, most of them short, in a fixed shuffle.
    const lengths = times(calls, (index) => Math.round(1000 ** ((((index * 37) % calls) / (calls - 1)) ** 8)));
    const check = (result, index) => assert.strictEqual(result, lengths[index]);
    return rate(open, (call) => Promise.all(lengths.map((ms) => call('spin', ms))), check);
  },
  /** Milliseconds, from before the library is loaded. */
  async first(open, loadStart) {
    const { call, end } = open();
    const result = await call('add', { a: 0, b: 1 });
    const ms = performance.now() - loadStart;
    isSum(result, 0);
    await end();
    return ms;
  },
  /** The harness reads the peak memory. */
  async bounded(open) {
    const { pool, call, end } = open({ maxQueue: 1000 });
    let sum = 0;
    for (let index = 0; index < calls; index++) {
      await pool.waitForRoom();
      call('add', { a: 1, b: 1 }).then((result) => {
        sum += result;
      });
    }
    await end();
    assert.strictEqual(sum, calls * 2);
  },
};

(async () => {
  const loadStart = performance.now();
  const figure = await SCENARIOS[scenario](await LIBRARIES[library](), loadStart);
  process.stdout.write(JSON.stringify({ figure }));
})();
