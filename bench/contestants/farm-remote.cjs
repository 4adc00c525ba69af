const { createFarm } = require('transform-farm');
const { HttpStore } = require('transform-farm/cache');
const { settings, files, consume, report } = require('./common.cjs');

async function build() {
  const cache = { dir: 'node_modules/.cache/transform-farm', stores: [new HttpStore({ endpoint: settings.endpoint })] };
  const farm = createFarm({ options: { sourceMaps: true }, workers: settings.workers, cache });
  await Promise.all(files.map(async ({ name, filename }) => consume(name, await farm.transform({ filename }))));
  await farm.end();
  report({ stats: farm.stats() });
}

build();
