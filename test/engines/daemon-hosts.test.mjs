import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { describe, test } from 'node:test';
import { babelBin, bin } from '../cli/support.mjs';
import { repo } from '../support/project.mjs';
import { daemonProject, isGone, listDaemons, witness } from './daemon-support.mjs';
import { eventually, job } from './support.mjs';

const link = ['transform-farm', '@babel/core', '@babel/preset-typescript'];
const TYPESCRIPT = {
  'babel.config.json': '{ "presets": ["@babel/preset-typescript"] }',
  'src/a.ts': 'const a: number = 1;\nconsole.log(a);\n',
};
const CONFIG = { 'transform-farm.config.json': '{ "engine": "daemon" }' };

describe('what can use the daemon', { concurrency: 2 }, () => {
  test('transformSync gets results, errors and output from the workers that transform uses', async (t) => {
    const p = daemonProject(t, {
      'transformer.cjs': witness(`console.log(source); if (source === 'bad') throw new RangeError('no')`),
    });
    const { status, stdout, stderr } = await p.node(
      p.script(`const workers = [farm.transformSync(job('a')), await farm.transform(job('b'))].map((r) => r.metadata);
        try { farm.transformSync(job('bad')); } catch (error) { console.error(JSON.stringify([error.name, workers])); }`),
    );
    const [name, [sync, async]] = JSON.parse(stderr);
    assert.deepEqual([status, stdout, name, sync], [0, 'a\nb\nbad\n', 'RangeError', async]);
    assert.equal(sync.parent, (await p.daemon()).pid);
  });

  test('build --daemon writes what @babel/cli writes, and status and stop find its daemon', async (t) => {
    const p = daemonProject(t, TYPESCRIPT, { link });
    const elsewhere = daemonProject(t);
    await elsewhere.build({}, job('a'));
    const command = async (words, options) => {
      const { status, stdout, stderr } = await p.node([bin, ...words.split(' ')], options);
      assert.deepEqual([status, stderr], [0, '']);
      return words.includes('--json') ? JSON.parse(stdout) : stdout;
    };
    assert.equal(await command('daemon status'), 'No daemon is running for this project.\n');
    const [report] = await Promise.all([
      command('build src -d ours -x .ts --daemon --json'),
      p.node([babelBin, 'src', '-d', 'theirs', '-x', '.ts']),
    ]);
    assert.deepEqual([p.read('ours/a.js'), report.misses, report.workersStarted], [p.read('theirs/a.js'), 1, 0]);

    const [{ pid, log, socket, root, jobsRun }, ...others] = (await command('daemon status --json')).daemons;
    assert.deepEqual([root, jobsRun, others], [p.root, 1, []]);
    const all = await command('daemon status --all', { cwd: p.at('src') });
    assert.ok(all.includes(`Daemon ${pid} is running for ${p.root}`) && all.includes(elsewhere.root), all);
    assert.equal(await command('daemon stop', { cwd: p.at('src') }), `Stopped daemon ${pid} for ${p.root}.\n`);
    await eventually(() => isGone(pid));
    assert.match(fs.readFileSync(log, 'utf8'), /Started for .*Stopping, because it was asked to/s);
    assert.deepEqual([fs.existsSync(socket), (await listDaemons(elsewhere.root)).length], [false, 1]);
  });

  test('--no-daemon overrides the config, and a build that is all hits starts no daemon', async (t) => {
    const p = daemonProject(t, { ...TYPESCRIPT, ...CONFIG }, { link });
    const build = async (...flags) =>
      JSON.parse((await p.node([bin, 'build', 'src', '-d', 'out', '-x', '.ts', '--json', ...flags])).stdout);
    assert.deepEqual([(await build('--no-daemon')).workersStarted, (await build()).hits], [1, 1]);
    assert.deepEqual(await listDaemons(p.root), []);
  });

  test('register compiles there, given as a flag or in NODE_OPTIONS', async (t) => {
    const p = daemonProject(t, { ...TYPESCRIPT, ...CONFIG, 'src/b.ts': 'console.log(2 as number);' }, { link });
    const asFlag = await p.node(['--import', 'transform-farm/register', 'src/a.ts']);
    const inEnv = await p.node(['src/b.ts'], { env: { NODE_OPTIONS: '--import transform-farm/register' } });
    assert.deepEqual([asFlag.stdout, asFlag.stderr, inEnv.stdout, inEnv.stderr], ['1\n', '', '2\n', '']);
    const jobsRun = (await listDaemons(p.root)).reduce((sum, daemon) => sum + daemon.jobsRun, 0);
    assert.equal(jobsRun, 2);
  });

  test("Jest's workers share one set of the daemon's", async (t) => {
    const source = (value) => `test('it', () => { const n: number = ${value}; expect(n).toBe(${value}); });`;
    const jest = { cacheDirectory: '<rootDir>/.jest', transform: { '\\.ts$': 'transform-farm/jest' } };
    const files = { 'a.test.ts': source(1), 'b.test.ts': source(2), 'package.json': JSON.stringify({ jest }) };
    const p = daemonProject(t, { ...TYPESCRIPT, ...CONFIG, ...files }, { link });
    const { status, stderr } = await p.node([path.join(repo, 'node_modules/jest/bin/jest.js'), '--maxWorkers=2']);
    assert.equal(status, 0, stderr);
    assert.doesNotMatch(stderr, /daemon/);
    const { jobsRun, workerSets } = await p.daemon();
    assert.deepEqual([jobsRun, workerSets], [2, 1]);
  });
});
