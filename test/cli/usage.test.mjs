import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { repo, run } from '../support/project.mjs';
import { bin, cliProject, configWith } from './support.mjs';

const FILES = { 'src/a.js': 'a()', 'src/b.js': 'b()' };

test('wrong usage exits with 2, names the mistake and writes nothing', async (t) => {
  const app = cliProject(t, FILES);
  for (const [args, message] of [
    ['biuld src -d dist', /unknown command 'biuld'[\s\S]*Did you mean build/],
    ['build src --outdir dist', /unknown option '--outdir'[\s\S]*Did you mean --out-dir/],
    ['build src', /--out-dir/],
    ['build -d dist', /missing required argument/],
    ['build src -d --quiet', /--out-dir.*needs a value/],
    ['build src -d -s', /--out-dir.*needs a value/],
    ['build scr -d dist', /"scr" does not exist/],
    ['build src -d package.json', /cannot be used as a folder/],
    ['build src -d dist -s inlin', /Did you mean "inline"/],
    ['build src -d dist -x .js,ts', /"ts" matches no file/],
    ['build src -d dist --workers 1.5', /--workers.*whole number/],
    ['build src -d dist --workers 5000', /workers.*1024/],
    ['build src -d dist --out-file-extension mjs', /needs a dot/],
    ['build src -d dist --out-file-extension .mjs --keep-file-extension', /cannot be used with/],
    ['build src -d dist --quiet --verbose', /cannot be used with/],
  ]) {
    const { status, stdout, stderr } = await app.node([bin, ...args.split(' ')]);
    assert.deepEqual([status, stdout], [2, ''], args);
    assert.match(stderr, message);
  }
  assert.deepEqual(fs.readdirSync(app.root).sort(), ['node_modules', 'package.json', 'src']);
});

test('the manual has every flag that --help has', async (t) => {
  const { status, stdout } = await cliProject(t).build('--help');
  const manual = fs.readFileSync(path.join(repo, 'docs/cli.md'), 'utf8');
  assert.equal(status, 0);
  assert.match(stdout, /--out-dir/);
  assert.deepEqual(
    stdout.match(/--[a-z-]+/g).filter((flag) => !manual.includes(flag)),
    [],
  );
});

test('a build that finds nothing to compile says how to choose other files', async (t) => {
  const { status, stderr } = await cliProject(t, { 'src/a.ts': '' }).build('src -d dist');
  assert.equal(status, 0);
  assert.match(stderr, /warning: .*--extensions/);
});

test('off a terminal the output is plain lines that end in hits, misses and phases', async (t) => {
  const app = cliProject(t, FILES);
  await app.build('src/a.js -d dist');
  const { stdout, stderr } = await app.build('src -d dist');
  assert.match(stdout, /^Building 2 files\n[\s\S]*Compiled 2 files in .*\n.*1 hit, 1 miss,/);
  assert.match(stdout, /start \d.*scan \d.*transform \d.*write \d.*flush \d/);
  assert.match(stdout, /^[ -~\n]+$/);
  assert.equal(stderr, '');
  assert.deepEqual(await app.build('src -d dist --quiet'), { status: 0, stdout: '', stderr: '' });
});

test('on a terminal a bar is drawn, and erased before the summary', {
  skip: process.platform !== 'linux',
}, async (t) => {
  const app = cliProject(t, FILES);
  const env = { TERM: 'xterm', TEST_NODE: process.execPath, TEST_BIN: bin };
  const command = '"$TEST_NODE" "$TEST_BIN" build src -d dist';
  const { status, stdout } = await run('script', ['-qec', command, '/dev/null'], { cwd: app.root, env });
  if (status === 'ENOENT') return t.skip('needs the script command, for a terminal');
  assert.match(stdout, /\r\[-+\] 0\/2 files/);
  assert.ok(stdout.includes('\r\x1b[KCompiled 2 files'), stdout);
});

test('what a plugin prints is passed on, but stays out of the JSON', async (t) => {
  const app = cliProject(t, { ...FILES, 'babel.config.js': configWith('console.log("from a plugin")') });
  assert.match((await app.build('src -d dist --no-cache')).stdout, /^from a plugin$/m);
  const { stderr, compiled, phases, duration } = await app.report('src -d dist --no-cache');
  assert.deepEqual([stderr, compiled], ['from a plugin\n'.repeat(2), 2]);
  assert.equal(phases.start + phases.scan + phases.transform + phases.write + phases.flush, duration);
});

test('--no-cache, --cache-dir and --reset-cache decide what is reused', async (t) => {
  const app = cliProject(t, FILES);
  const hits = async (flags) => (await app.report(`src -d dist ${flags}`)).hits;
  assert.equal(await hits('--no-cache'), 0);
  assert.equal(await hits('--cache-dir store'), 0);
  assert.equal(app.exists('node_modules/.cache'), false);
  app.write({ 'store/notes.txt': 'mine' });
  assert.equal(await hits('--cache-dir store --no-cache'), 0);
  assert.equal(await hits('--cache-dir store --reset-cache'), 0);
  assert.equal(await hits('--cache-dir store'), 2);
  assert.equal(app.read('store/notes.txt'), 'mine');
});

test('a cache that cannot be written is one warning', async (t) => {
  const { status, compiled, warnings } = await cliProject(t, FILES).report('src -d dist --cache-dir package.json/x');
  assert.deepEqual([status, compiled, warnings.length], [0, 2, 1]);
});

test('the command loads neither Babel nor the config in its own process', async (t) => {
  const app = cliProject(t, {
    ...FILES,
    'babel.config.js': 'module.exports = {};',
    'spy.js': `if (process.argv.includes('build')) {
      process.on('exit', () => console.log(Object.keys(require.cache).join('\\n')));
    }`,
  });
  const { stdout } = await app.node(['-r', './spy.js', bin, 'build', 'src', '-d', 'dist', '--quiet']);
  assert.match(stdout, /commander/);
  assert.doesNotMatch(stdout, /@babel|babel\.config/);
  assert.deepEqual(app.list('dist'), ['a.js', 'b.js']);
});
