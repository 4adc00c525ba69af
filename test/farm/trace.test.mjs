import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { farmProject, RUNTIMES, transformer } from '../support/farm.mjs';
import { repo } from '../support/project.mjs';

const BIN = path.join(repo, 'dist/lib/cli/bin.js');
// A source is the number of milliseconds to stay busy for, and the result says how long that really took.
const BUSY = transformer(`if (source === 'bad') throw new Error('bad source');
const start = performance.now();
while (performance.now() - start < Number(source));
return { code: String(performance.now() - start) };`);

const setUp = (t, files, settings) => farmProject(t, { 'transformer.cjs': BUSY, ...files }, settings);
const job = (filename, source = '1') => ({ filename, source });
const namesOf = (events) => events.map(({ name }) => name);

/** Also checks what a viewer needs: named lanes, and slices that do not overlap. */
function readTrace(p, file = 'trace.json') {
  const { traceEvents: events } = JSON.parse(p.read(file));
  const lanes = new Map(events.filter(({ name }) => name === 'thread_name').map(({ tid, args }) => [tid, args.name]));
  const slices = events.filter(({ ph }) => ph === 'X').sort((a, b) => a.ts - b.ts || a.dur - b.dur);
  const ends = new Map();
  for (const slice of slices) {
    slice.lane = lanes.get(slice.tid);
    assert.ok(slice.lane && slice.dur >= 0 && slice.ts >= (ends.get(slice.tid) ?? 0), JSON.stringify(slice));
    ends.set(slice.tid, slice.ts + slice.dur);
  }
  return { events, of: (category) => slices.filter(({ cat }) => cat === category) };
}

for (const runtime of RUNTIMES) {
  test(`a trace has the lookups, the load and each job's time in its worker (${runtime})`, async (t) => {
    const p = setUp(t);
    const farm = p.farm({ runtime, trace: 'deep/trace.json' });
    const { code } = await farm.transform(job('a "1".js', '20'));
    await farm.transform(job('a "1".js', '20'));
    await assert.rejects(farm.transform(job('b.js', 'bad')), /bad source/);
    await farm.end();

    const { of } = readTrace(p, 'deep/trace.json');
    assert.deepEqual(
      of('lookup').map(({ name, args }) => `${name} ${args.hit}`),
      ['a "1".js false', 'a "1".js true', 'b.js false'],
    );
    assert.deepEqual(
      of('job').map(({ lane, name, args }) => `${lane} ${name} ${args.failed}`),
      ['worker 1 a "1".js false', 'worker 1 b.js true'],
    );
    assert.equal(of('load').length, 1);
    assert.ok(of('job')[0].dur >= Number(code) * 1000 - 2);
  });
}

test('farms that name one file share it, together or in turn, and each worker has a lane', async (t) => {
  const p = setUp(t);
  const options = { runtime: 'thread', trace: 'trace.json' };
  await Promise.all([p.build(options, job('a.js')), p.build({ ...options, trace: p.at('trace.json') }, job('b.js'))]);
  await p.build(options, job('c.js'));
  const jobs = readTrace(p).of('job');
  assert.deepEqual(namesOf(jobs).sort(), ['a.js', 'b.js', 'c.js']);
  assert.equal(new Set(jobs.map(({ lane }) => lane)).size, 3);

  p.remove('trace.json');
  await p.build(options, job('a.js'));
  assert.deepEqual(namesOf(readTrace(p).of('lookup')), ['a.js']);
});

for (const hours of [-5, 5]) {
  test(`a worker whose clock is ${hours} hours off still has its jobs where they happened`, async (t) => {
    const p = setUp(t, {
      'skew.cjs': `Object.defineProperty(performance, 'timeOrigin', { value: performance.timeOrigin + ${hours * 3.6e6} });`,
    });
    const start = performance.now();
    const farm = p.farm({ trace: 'trace.json', execArgv: ['--require', p.at('skew.cjs')] });
    await Promise.all(['a.js', 'b.js', 'c.js'].map((name) => farm.transform(job(name, '5'))));
    await farm.end();
    const { of } = readTrace(p);
    assert.equal(of('job').length, 3);
    for (const { ts, dur } of [...of('load'), ...of('job')]) {
      assert.ok(ts / 1000 > start && (ts + dur) / 1000 < performance.now());
    }
  });
}

test('lookups that wait for a store are kept apart', async (t) => {
  const p = setUp(t);
  const stores = [{ get: async () => null, set() {}, clear() {} }];
  const farm = p.farm({ runtime: 'inline', trace: 'trace.json', cache: { stores } });
  await Promise.all([farm.transform(job('a.js')), farm.transform(job('b.js'))]);
  await farm.end();
  const lookups = readTrace(p).events.filter(({ cat }) => cat === 'lookup');
  assert.deepEqual(lookups.map(({ ph, id }) => ph + id).sort(), ['b1', 'b2', 'e1', 'e2']);
});

test('a trace that cannot be written is one warning, and replaces nothing', async (t) => {
  const p = setUp(t, { 'src/a.js': 'mine' });
  for (const trace of ['src/a.js/trace.json', 'src/a.js', 'src']) {
    for (const name of ['a.js', 'b.js']) assert.ok((await p.build({ runtime: 'inline', trace }, job(name))).code);
    assert.deepEqual(
      p.warnings.splice(0).map(({ code }) => code),
      ['FARM_TRACE'],
    );
  }
  assert.deepEqual([fs.readdirSync(p.at('src')), p.read('src/a.js')], [['a.js'], 'mine']);
});

test('a farm that is never ended leaves its trace, and one without a trace loads no code for it', async (t) => {
  const main = `const farm = require('transform-farm').createFarm({ transformer: './transformer.cjs', trace: process.argv[2] });
for (const filename of ['a.js', 'b.js']) farm.transformSync({ filename, source: '1' });
console.log(Object.keys(require.cache).some((file) => /farm.trace(-file)?\\.js$/.test(file)));`;
  const p = setUp(t, { 'main.cjs': main }, { link: ['transform-farm'] });
  assert.equal((await p.node(['main.cjs', 'trace.json'])).stdout, 'true\n');
  assert.deepEqual(namesOf(readTrace(p).of('job')), ['a.js', 'b.js']);
  assert.equal((await p.node(['main.cjs'])).stdout, 'false\n');
});

test('the command traces its phases, and lists the slowest files', async (t) => {
  const p = setUp(t, {
    'transform-farm.config.json': '{ "transformer": "./transformer.cjs", "workers": 1, "trace": "config.json" }',
    'src/a.js': '1',
    'src/b.js': '60',
    'src/c.js': '30',
  });
  const build = async (...flags) =>
    (await p.node([BIN, 'build', 'src', '-d', 'out', '--slowest', '2', ...flags])).stdout;

  const { slowest } = JSON.parse(await build('--json', '--trace', 'trace.json'));
  const { of } = readTrace(p);
  assert.deepEqual(namesOf(of('phase')), ['start', 'scan', 'transform', 'write', 'flush']);
  const longest = of('job').sort((a, b) => b.dur - a.dur);
  assert.equal(slowest.length, 2);
  for (const [index, { file, duration }] of slowest.entries()) {
    assert.equal(file.replaceAll('\\', '/'), longest[index].name);
    assert.ok(Math.abs(duration - longest[index].dur / 1000) < 0.1);
  }

  p.write({ 'src/c.js': '2' });
  assert.match(await build(), /\n {2}slowest {2}[\d.]+ m?s {2}src.c\.js\n$/);
  assert.deepEqual(namesOf(readTrace(p, 'config.json').of('job')), ['src/c.js']);

  const warm = JSON.parse(await build('--json', '--trace', 'src/a.js/trace.json'));
  assert.deepEqual([warm.ok, warm.slowest, warm.warnings.map(({ code }) => code)], [true, [], ['FARM_TRACE']]);
});
