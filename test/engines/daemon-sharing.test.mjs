import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { daemonProject, listDaemons, posixOnly, witness } from './daemon-support.mjs';
import { eventually, job, range } from './support.mjs';

const pending = (p, amount) => eventually(async () => (await listDaemons(p.root))[0]?.jobsPending === amount);
const HOLD = { 'transformer.cjs': witness(`if (source.startsWith('hold')) await until('go')`) };

describe('clients of one daemon', { concurrency: 2 }, () => {
  test('a later build gets the same warm worker, runs its job anew, and starts none of its own', async (t) => {
    const p = daemonProject(t);
    const first = await p.build();
    await eventually(async () => (await p.daemon()).clients === 0);
    const farm = p.farm({ options: { other: true } });
    assert.deepEqual((await farm.transform(job('a'))).metadata, first.metadata);
    assert.deepEqual((await p.build()).metadata, first.metadata);
    assert.equal(first.metadata.parent, (await p.daemon()).pid);
    assert.deepEqual([p.runs(), farm.stats().workersStarted, p.warnings], [['a', 'a', 'a'], 0, []]);
  });

  test('the same job runs once, whether it is still running or another build has just had it', async (t) => {
    const p = daemonProject(t, HOLD);
    const [one, two, late] = range(3).map(() => p.farm());
    const both = Promise.all([one, two].map((farm) => farm.transform(job('hold'))));
    await pending(p, 2);
    p.write({ go: '' });
    const results = [...(await both), await late.transform(job('hold'))];
    assert.deepEqual(new Set(results.map(({ code }) => code)), new Set(['hold']));
    assert.deepEqual([p.runs(), (await p.daemon()).jobsShared, p.warnings], [['hold'], 2, []]);
    // With the cache off, a farm's own repeat is a run.
    await one.transform(job('hold'));
    assert.equal(p.runs().length, 2);
  });

  test("another build's answer is not taken once its inputs have changed, or under another salt", async (t) => {
    const p = daemonProject(t, {
      'transformer.cjs': witness('code = banner', `const banner = fs.readFileSync(at('banner'), 'utf8');`),
      banner: 'old',
    });
    assert.equal((await p.farm().transform(job('a'))).code, 'old');
    p.write({ banner: 'new' });
    const edited = await p.farm().transform(job('a'));
    const salted = await p.farm({ cache: { salt: 'v2' } }).transform(job('a'));
    assert.deepEqual([edited.code, p.runs().length, p.warnings], ['new', 3, []]);
    assert.notEqual(salted.metadata.worker, edited.metadata.worker);
    assert.equal(salted.metadata.parent, edited.metadata.parent);
  });

  test("a small build does not wait behind a large one's backlog, and priority orders a build's own", async (t) => {
    const p = daemonProject(t, {
      // A worker is handed quick jobs ahead of their turn.
      'transformer.cjs': witness(`await until('go'); await new Promise((resolve) => setTimeout(resolve, 20))`),
    });
    const large = p.farm();
    const all = range(40).map((index) => large.transform(job(`large ${index}`), { priority: index === 39 ? 1 : 0 }));
    await p.untilRun('large 39');
    await pending(p, 32);
    const small = p.farm();
    all.push(...range(3).map((index) => small.transform(job(`small ${index}`))));
    await pending(p, 35);
    p.write({ go: '' });
    await Promise.all(all);
    assert.equal(p.runs()[0], 'large 39');
    assert.ok(p.runs().indexOf('small 2') < 8, p.runs().join());
  });

  test("each client sees its own jobs' output and progress", async (t) => {
    const p = daemonProject(t, {
      'transformer.cjs': witness(`console.log('out', source); process.stderr.write('err ' + source)`),
    });
    const builds = ['x', 'y'].map(async (name) => {
      const farm = p.farm();
      const done = [];
      farm.on('progress', ({ filename }) => done.push(filename));
      const printed = Promise.all([text(farm.stdout), text(farm.stderr)]);
      await farm.transform(job(name));
      await farm.end();
      assert.deepEqual([await printed, done], [[`out ${name}\n`, `err ${name}\n`], [p.at(`${name}.js`)]]);
    });
    await Promise.all(builds);
    assert.deepEqual([(await p.daemon()).workersStarted, p.warnings], [1, []]);
  });

  test('a client that is killed takes its own jobs with it, but not one that another waits for', async (t) => {
    const p = daemonProject(t, {
      'transformer.cjs': witness(`if (source === 'spin') for (;;);`),
    });
    const code = `for (const name of ['spin', 'only mine', 'both']) farm.transform(job(name));`;
    const options = { timeout: 600_000 };
    const doomed = spawn(process.execPath, p.script(code, options), { stdio: 'ignore' });
    p.defer(() => doomed.kill('SIGKILL'));
    await p.untilRun('spin');
    const farm = p.farm(options);
    const results = Promise.all([farm.transform(job('both')), farm.transform(job('other'))]);
    await pending(p, 5);
    doomed.kill('SIGKILL');
    await once(doomed, 'exit');
    const parents = (await results).map(({ metadata }) => metadata.parent);
    const { pid } = await p.daemon();
    assert.deepEqual([parents, p.runs().sort(), p.warnings], [[pid, pid], ['both', 'other', 'spin'], []]);
  });

  test('an abort stops its job in the daemon, and the next job is served there', async (t) => {
    const p = daemonProject(t, HOLD);
    const farm = p.farm({ timeout: 600_000 });
    const controller = new AbortController();
    const held = farm.transform(job('hold'), { signal: controller.signal });
    await p.untilRun('hold');
    controller.abort();
    await assert.rejects(held, { name: 'AbortError' });
    assert.equal((await farm.transform(job('a'))).metadata.parent, (await p.daemon()).pid);
    assert.deepEqual(p.warnings, []);
  });
});

describe('clients with other surroundings', { concurrency: 2 }, () => {
  const READS_MODE = { 'transformer.cjs': witness('code = mode', 'const mode = String(process.env.MODE);') };

  test('each gets output for its own values, and those that differ in nothing read share workers', async (t) => {
    const p = daemonProject(t, READS_MODE);
    const envs = [{ MODE: 'a', BUILD: '1' }, { MODE: 'b' }, { MODE: undefined }, { MODE: 'a', BUILD: '2' }];
    const results = await Promise.all(envs.map((env) => p.farm({ env }).transform(job('x'))));
    assert.deepEqual(
      results.map(({ code }) => code),
      ['a', 'b', 'undefined', 'a'],
    );
    const { pid, workerSets } = await p.daemon();
    assert.ok(results.every(({ metadata }) => metadata.parent === pid));
    assert.equal(results[0].metadata.worker, results[3].metadata.worker);
    assert.deepEqual([workerSets, p.warnings], [3, []]);
  });

  test('a fifth environment runs locally while four are in use, and gets the place of one that has left', async (t) => {
    const p = daemonProject(t, {
      'transformer.cjs': witness(`code = process.env.MODE; if (source === 'hold') await until('go')`),
    });
    const farms = range(4).map((index) => p.farm({ env: { MODE: `${index}` } }));
    for (const farm of farms) await farm.transform(job('x'));
    const held = farms.map((farm) => farm.transform(job('hold')).finally(() => farm.end()));
    await pending(p, 4);
    const refused = await p.build({ env: { MODE: 'fifth' } });
    assert.deepEqual([refused.code, refused.metadata.parent], ['fifth', process.pid]);
    assert.match(p.warnings.pop().message, /4 other environments/);
    p.write({ go: '' });
    await Promise.all(held);
    await eventually(async () => (await p.daemon()).clients === 0);
    const served = await p.build({ env: { MODE: 'fifth' } });
    const { pid, workerSets } = await p.daemon();
    assert.deepEqual([served.code, served.metadata.parent, workerSets, p.warnings], ['fifth', pid, 4, []]);
  });

  test("variables that Node or a child process reads out of sight are the client's own too", async (t) => {
    const p = daemonProject(t, {
      'transformer.cjs': witness(`code = source === 'zone' ? String(new Date(0).getHours())
        : String(require('node:child_process').execFileSync(process.execPath, ['-p', 'process.env.MODE'])).trim()`),
    });
    const codeOf = async (env, source) => (await p.build({ env }, job(source))).code;
    assert.deepEqual([await codeOf({ TZ: 'UTC' }, 'zone'), await codeOf({ TZ: 'Asia/Tokyo' }, 'zone')], ['0', '9']);
    assert.deepEqual([await codeOf({ MODE: 'a' }, 'child'), await codeOf({ MODE: 'b' }, 'child')], ['a', 'b']);
    assert.ok(p.warnings.every(({ code }) => code === 'FARM_UNOBSERVED'));
  });

  test('the working folder parts clients only once it is read, and may be made anew', posixOnly, async (t) => {
    const p = daemonProject(t, {
      'transformer.cjs': witness(`if (source === 'read') code = fs.readFileSync('here', 'utf8')`),
      'one/here': '1',
      'two/here': '2',
    });
    const from = async (folder, source) => {
      const code = `console.log(JSON.stringify(await farm.transform(job('${source}'))))`;
      const { stdout, stderr } = await p.node(p.script(code), { cwd: p.at(folder) });
      assert.equal(stderr, '');
      return JSON.parse(stdout);
    };
    assert.deepEqual((await from('one', 'a')).metadata, (await from('two', 'b')).metadata);
    assert.deepEqual([(await from('two', 'read')).code, (await from('one', 'read')).code], ['2', '1']);
    fs.rmSync(p.at('two'), { recursive: true });
    p.write({ 'two/here': '2' });
    const again = await from('two', 'read');
    assert.deepEqual([again.code, again.metadata.parent], ['2', (await p.daemon()).pid]);
  });

  test("a preloaded module is the one in the client's own working folder", async (t) => {
    const p = daemonProject(t, {
      'transformer.cjs': witness('code = globalThis.preloaded'),
      'one/preload.cjs': 'globalThis.preloaded = "one";',
      'two/preload.cjs': 'globalThis.preloaded = "two";',
    });
    const script = p.script(`console.log((await farm.transform(job('a'))).code)`);
    for (const folder of ['one', 'two']) {
      const result = await p.node(['-r', './preload.cjs', ...script], { cwd: p.at(folder) });
      assert.deepEqual(result, { status: 0, stdout: `${folder}\n`, stderr: '' });
    }
  });

  test('a result that cannot be checked comes from a local worker, with one warning', async (t) => {
    const p = daemonProject(t, { 'transformer.cjs': witness('context.noCache()') });
    const farm = p.farm();
    for (const source of ['a', 'b']) assert.equal((await farm.transform(job(source))).metadata.parent, process.pid);
    assert.deepEqual([p.runs(), p.warnings.map(({ code }) => code)], [['a', 'a', 'b', 'b'], ['FARM_ENGINE']]);
  });
});
