const { createFarm } = require('transform-farm');
const { settings, files, consume, report } = require('./common.cjs');

async function build() {
  const { workers, execArgv, exitTimeout } = settings;
  const farm = createFarm({ options: { sourceMaps: true }, workers, execArgv, exitTimeout });
  await Promise.all(files.map(async ({ name, filename }) => consume(name, await farm.transform({ filename }))));
  await farm.end();
  report({ stats: farm.stats() });
}

build();
