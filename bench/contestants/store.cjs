// Writes the results in results.json to one store, or reads them back. Loading the library and the results is not timed.
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const { settings, consume, report } = require('./common.cjs');

const { library, action, form, dir } = settings;
const asBytes = form === 'Buffers';
/** Enough to keep the disk busy, and few enough for any limit on open files. */
const AT_ONCE = 64;

const STORES = {
  'transform-farm'() {
    const { DiskStore } = require('transform-farm/cache');
    // The store would load this at its first large write.
    require('cacache');
    return () => new DiskStore({ dir });
  },
  'metro-cache'() {
    const { FileStore } = require('metro-cache');
    return () => new FileStore({ root: dir });
  },
  cacache() {
    const cacache = require('cacache');
    return () => ({
      get: async (key) => {
        const { data } = await cacache.get(dir, key.toString('hex'));
        return asBytes ? data : JSON.parse(data);
      },
      set: (key, value) => cacache.put(dir, key.toString('hex'), asBytes ? value : JSON.stringify(value)),
    });
  },
};

async function measure() {
  const open = STORES[library]();
  const results = Object.entries(JSON.parse(fs.readFileSync('results.json', 'utf8')));
  const jobs = results.map(([name, value]) => ({
    name,
    value: asBytes ? Buffer.from(JSON.stringify(value)) : value,
    key: createHash('sha256').update(name).digest(),
  }));
  const queue = jobs.values();

  const start = performance.now();
  const store = open();
  async function work() {
    for (const job of queue) {
      if (action === 'write') await store.set(job.key, job.value);
      else job.read = await store.get(job.key);
    }
  }
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  await store.flush?.();
  const figure = performance.now() - start;

  for (const { name, read } of jobs) if (read) consume(name, asBytes ? JSON.parse(read) : read);
  report({ figure });
}

measure();
