const { Worker } = require('jest-worker');
const { settings, files, consume, report } = require('./common.cjs');

async function build() {
  // Without exposedMethods the parent would load Babel too, only to list the module's exports.
  const worker = new Worker(require.resolve('./babel.cjs'), {
    numWorkers: settings.workers,
    exposedMethods: ['transform'],
  });
  await Promise.all(files.map(async ({ name, filename }) => consume(name, await worker.transform(filename))));
  await worker.end();
  report();
}

build();
