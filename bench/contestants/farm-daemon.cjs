const { createFarm } = require('transform-farm');
const { settings, files, consume, report } = require('./common.cjs');

async function build() {
  const { workers, engine, cache } = settings;
  const farm = createFarm({ options: { sourceMaps: true }, workers, engine, cache });
  await Promise.all(files.map(async ({ name, filename }) => consume(name, await farm.transform({ filename }))));
  await farm.end();
  report({ stats: farm.stats() });
}

build();
