import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { redisPath, startHost, startRedis } from '../../test/support/redis.mjs';
import { checkCount, checkOutput, farm, oracle } from '../harness/builders.mjs';
import { checksum } from '../harness/checksum.cjs';
import { createProject } from '../harness/project.mjs';
import { race, runOnce } from '../harness/race.mjs';
import { formatFigure } from '../harness/report.mjs';

const script = fileURLToPath(new URL('../contestants/farm-redis.cjs', import.meta.url));
const WAIT_MS = 20;
const WAITS_PER_HOST = 150;
const WAITER = `exports.transform = ({ source }) =>
  new Promise((resolve) => setTimeout(resolve, ${WAIT_MS}, { code: source + ';', map: { mappings: '' } }));`;

export default async function* redis({ rounds, files, workers = 2 }) {
  if (!redisPath) return console.log('\nredis: skipped, because redis-server is not installed.');
  const server = await startRedis();
  const hosts = [];
  const addHost = async (checkout, queue, count) => {
    hosts.push(await startHost(checkout.root, ['--redis', server.url, '--queue', queue, '--workers', String(count)]));
    return hosts.at(-1);
  };
  const stopHosts = () => Promise.all(hosts.splice(0).map((host) => host.stop('SIGTERM')));
  try {
    yield await scaling({ server, addHost, rounds });
    await stopHosts();
    yield* corpus({ server, addHost, rounds, files, workers });
  } finally {
    await stopHosts();
    await server.stop();
  }
}

async function scaling({ server, addHost, rounds }) {
  const [client, checkout] = [createProject({ files: 1 }), createProject({ files: 1 })];
  for (const project of [client, checkout]) {
    project.write('waiter.cjs', WAITER);
    project.write('transform-farm.config.json', '{ "transformer": "./waiter.cjs" }');
  }
  const rows = [];
  let started = 0;
  for (const count of [1, 2, 4, 8]) {
    for (; started < count; started++) await addHost(checkout, 'waits', 1);
    const waits = WAITS_PER_HOST * count;
    const sums = Array.from({ length: waits }, (_, index) => [
      index,
      checksum({ code: `${index};`, map: { mappings: '' } }),
    ]);
    const settings = { engine: { redis: server.url, queue: 'waits' }, waits, warmsUp: true };
    const entry = through(client, `${count} ${count === 1 ? 'host' : 'hosts'}`, settings, Object.fromEntries(sums));
    await runOnce(entry);
    rows.push(...(await race([entry], { rounds, figure: (run) => run.report.jobsPerSecond })));
  }
  const share = (row, index) => (100 * row.figure.median) / rows[0].figure.median / 2 ** index;
  return {
    title: `${WAITS_PER_HOST} jobs for each host of one worker. The transformer waits ${WAIT_MS} ms in place of computing, since all hosts share this machine's cores`,
    rows,
    unit: 'jobs/s',
    targets: rows
      .map((row, index) => ({
        label: `${row.name}, of linear`,
        value: share(row, index),
        unit: '%',
        must: 80,
        aim: 95,
      }))
      .slice(1),
  };
}

async function* corpus({ server, addHost, rounds, files, workers }) {
  const [client, checkout] = [createProject({ files }), createProject({ files })];
  const expected = await oracle(client);
  const all = client.files.length;
  const on = (queue, warmsUp) => ({ engine: { redis: server.url, queue }, warmsUp });

  let fresh;
  const cold = {
    ...through(client, 'Redis and a new host', on('cold'), expected),
    async before() {
      client.clearCaches();
      await fresh?.drain();
      fresh = await addHost(checkout, 'cold', workers);
    },
  };
  const host = await addHost(checkout, 'warm', workers);
  const warm = through(client, 'Redis and a warmed host', on('warm'), expected);
  await runOnce(warm);
  const local = { name: 'the local pool', role: 'peer', workers, expected, misses: all, before: client.clearCaches };
  const rows = await race([cold, warm, farm(client, local)], { rounds });
  const value = 100 * (rows[0].figure.median / rows[2].figure.median - 1);
  yield {
    title: `${client.description}, all misses; Redis and a host of ${workers} workers, in another checkout, share this machine`,
    rows,
    targets: [{ label: 'time over the local pool, on a new host', value, unit: '%', must: 25, aim: 10, atMost: true }],
  };

  if (process.platform !== 'linux') return console.log('\nredis: the costs for each job are measured only on Linux.');
  const before = await readMeters(server, host);
  const measured = through(client, 'costs', on('warm', true), expected);
  const [row] = await race([measured], { rounds, figure: (run) => run.report.cpuPerJob });
  const after = await readMeters(server, host);
  const costs = Object.keys(after).map((name) => [name, (after[name] - before[name]) / (all * row.rounds)]);
  console.log(`\n${describeSizing({ client: row.figure.median, ...Object.fromEntries(costs) })}`);
}

/** A fallback would give the same output, so no run may start a worker of its own. */
function through(project, name, settings, expected) {
  const check = (run) => {
    checkOutput(run, run.report.checksums, expected);
    checkCount(run, 'misses', run.report.stats.misses, Object.keys(expected).length);
    checkCount(run, 'local workers', run.report.stats.workersStarted, 0);
  };
  return farm(project, { name, script, settings, check, before: project.clearCaches });
}

/** Microseconds of CPU time, and bytes, so far. */
async function readMeters(server, { pid }) {
  const info = await server.call('info');
  const field = (name) => Number(new RegExp(`^${name}:(.*)`, 'm').exec(info)[1]);
  const cpuOf = (id) => {
    // After the name come the state and ten other fields, and then the two times in hundredths of a second.
    const fields = fs.readFileSync(`/proc/${id}/stat`, 'utf8').split(') ').at(-1).split(' ');
    return (Number(fields[11]) + Number(fields[12])) * 10_000;
  };
  const children = fs.readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim().split(' ');
  return {
    worker: children.reduce((sum, id) => sum + cpuOf(id), 0),
    host: cpuOf(pid),
    redis: (field('used_cpu_user') + field('used_cpu_sys')) * 1e6,
    bytes: field('total_net_output_bytes'),
  };
}

function describeSizing({ worker, client, host, redis, bytes }) {
  const line = (name, cost, micros) => {
    const cells = [cost, formatFigure(1e6 / micros, 'jobs/s'), formatFigure(worker / micros, 'workers')];
    return `  ${name.padEnd(28)}${cells.map((cell) => cell.padStart(18)).join('')}`;
  };
  const cpu = (name, micros) => line(name, formatFigure(micros, 'µs CPU'), micros);
  return [
    'redis: what one job of the corpus costs each part, the rate at which that part is full, and the workers that this keeps busy',
    cpu('a warmed worker', worker),
    cpu('the client, with its cache', client),
    cpu("a host's main process", host),
    cpu('Redis', redis),
    // Each byte enters Redis once and leaves it once, and a gigabit is 125 bytes in a microsecond.
    line("1 Gbit/s on Redis's link", formatFigure(bytes, 'B'), bytes / 125),
  ].join('\n');
}
