const { createFarm } = require('transform-farm');
const { settings, files, consume, report } = require('./common.cjs');

async function build() {
  const { engine, waits } = settings;
  const own = waits ? { transformer: './waiter.cjs', cache: false } : { options: { sourceMaps: true } };
  const farm = createFarm({ engine, ...own });
  const jobs = waits
    ? Array.from({ length: waits }, (_, index) => ({
        name: String(index),
        filename: `${index}.js`,
        source: `${index}`,
      }))
    : files;
  const run = async ({ name, ...job }) => consume(name, await farm.transform(job));
  // Rates and costs leave out loading and connecting, which a build pays once.
  if (settings.warmsUp) await run(jobs.shift());
  const [start, cpu] = [performance.now(), process.cpuUsage()];
  await Promise.all(jobs.map(run));
  const ms = performance.now() - start;
  await farm.end();
  const { user, system } = process.cpuUsage(cpu);
  report({ stats: farm.stats(), jobsPerSecond: (1000 * jobs.length) / ms, cpuPerJob: (user + system) / jobs.length });
}

build();
