import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { run } from '../support/project.mjs';
import { cliProject, posixOnly } from './support.mjs';

const failures = ({ errors }) => errors.map(({ file, code }) => `${file.replaceAll('\\', '/')} ${code}`);

test('only the outputs that differ are written again', async (t) => {
  const big = Buffer.alloc(600_000, 'x');
  const app = cliProject(t, { 'src/a.js': 'a()', 'src/b.js': 'b()', 'src/c.js': 'c()', 'src/x': big, 'src/y': big });
  await app.build('src -d dist -D -s');
  app.write({ 'src/a.js': 'z()', 'dist/b.js': app.read('dist/b.js').toUpperCase(), 'src/y': big.fill('y', 599_999) });
  for (const name of app.list('dist')) fs.utimesSync(app.at(`dist/${name}`), 1000, 1000);

  const { written, unchanged, hits, misses } = await app.report('src -d dist -D -s');
  const touched = app.list('dist').filter((name) => fs.statSync(app.at(`dist/${name}`)).mtimeMs !== 1_000_000);
  assert.deepEqual(touched, ['a.js', 'a.js.map', 'b.js', 'y']);
  assert.deepEqual({ written, unchanged, hits, misses }, { written: 4, unchanged: 4, hits: 2, misses: 1 });
  assert.match(app.read('dist/b.js'), /^b\(\);/);
});

test('an output follows the mode of its source, even when nothing else changes', posixOnly, async (t) => {
  const app = cliProject(t, { 'src/a.js': 'a()', 'src/b.js': 'b()' });
  fs.chmodSync(app.at('src/b.js'), 0o444);
  await app.build('src -d dist');
  fs.chmodSync(app.at('src/a.js'), 0o750);
  app.remove('src/b.js');
  fs.writeFileSync(app.at('src/b.js'), 'c()', { mode: 0o444 });
  await app.build('src -d dist');
  assert.deepEqual(app.tree('dist'), {
    'a.js': { mode: '100750', bytes: 'a();' },
    'b.js': { mode: '100444', bytes: 'c();' },
  });
});

test('a build into its own input folder is refused before anything is written', async (t) => {
  const app = cliProject(t, { 'src/a.jsx': 'a( )', 'src/b.js': 'b( )' });
  const before = app.tree('src');
  const { status, stderr } = await app.build('src -d src/../src');
  assert.equal(status, 2);
  assert.match(stderr, /b\.js is a source/);
  assert.deepEqual(app.tree('src'), before);
});

test('outputs with another extension may lie beside their sources', async (t) => {
  const app = cliProject(t, { 'src/a.es6': 'a( )' });
  await app.build('src -d src -x .es6');
  app.write({ 'src/a.es6': 'b( )' });
  assert.equal((await app.build('src -d src -x .es6')).status, 0);
  assert.equal(app.read('src/a.js'), 'b();');
});

test('no link leads a build to overwrite a source', posixOnly, async (t) => {
  const app = cliProject(t, { 'src/a.js': 'a( )', 'src/b.js': 'b( )', 'src/c.txt': 'c', 'src/sub/d.js': 'd( )' });
  app.write({ 'dist/keep': '' });
  app.symlink('dist/a.js', '../src/b.js');
  fs.linkSync(app.at('src/b.js'), app.at('dist/b.js'));
  app.symlink('dist/c.txt', '../src/a.js');
  app.symlink('dist/sub', '../src/sub');
  app.symlink('alias', 'src');
  const before = app.tree('src');
  const expected = ['a.js', 'b.js', 'c.txt', 'sub/d.js'].map((name) => `src/${name} ERR_FARM_OUTPUT_IS_SOURCE`);
  for (const outDir of ['dist', 'alias']) {
    assert.deepEqual(failures(await app.report(`src -d ${outDir} -D -s`)), expected);
    assert.deepEqual(app.tree('src'), before);
  }
});

test("one input's output does not overwrite another input", async (t) => {
  const app = cliProject(t, { 'src/src/a.js': 'inner( )', 'src/a.js': 'outer( )' });
  assert.deepEqual(failures(await app.report('src -d .')), ['src/src/a.js ERR_FARM_OUTPUT_IS_SOURCE']);
  assert.equal(app.read('src/a.js'), 'outer( )');
});

test('the output and cache folders are not taken as input', async (t) => {
  const app = cliProject(t, { 'src/a.js': 'a( )' });
  for (const hits of [0, 1]) {
    const report = await app.report('src -d src/out -D --cache-dir src/cache');
    assert.deepEqual([report.status, report.hits], [0, hits]);
    assert.deepEqual(app.list('src/out'), ['.transform-farm-output', 'a.js']);
  }
});

test('a folder of sources inside the input is refused as the output folder', async (t) => {
  const app = cliProject(t, { 'src/a.js': 'a( )', 'src/lib/a.js': 'precious( )' });
  for (const extra of ['', ' --delete-dir-on-start']) {
    const { status, stderr } = await app.build(`src -d src/lib${extra}`);
    assert.equal(status, 2);
    assert.match(stderr, /inside an input folder/);
    assert.equal(app.read('src/lib/a.js'), 'precious( )');
  }
});

test('two sources with one output fail the build, unless Babel ignores one', async (t) => {
  const app = cliProject(t, { 'src/a.js': 'js()', 'src/a.jsx': 'jsx()', 'lib/a.js': 'lib()' });
  const clash = await app.report('src lib -d dist');
  assert.deepEqual(failures(clash), ['lib/a.js ERR_FARM_OUTPUT_CLASH', 'src/a.jsx ERR_FARM_OUTPUT_CLASH']);
  assert.match(clash.stderr, /dist.a\.js is also the output of src.a\.js/);
  assert.equal(app.read('dist/a.js'), 'js();');

  assert.equal((await app.build('src -d dist --ignore src/a.js')).status, 0);
  assert.equal(app.read('dist/a.js'), 'jsx();');
});

test('a copied file never replaces a compiled one', async (t) => {
  const app = cliProject(t, { 'src/a.js': 'a()', 'src/a.js.map': 'old' });
  const { status, copied, stderr } = await app.report('src -d dist -D -s');
  assert.deepEqual([status, copied], [0, 0]);
  assert.match(stderr, /a\.js\.map was not copied/);
  assert.equal(JSON.parse(app.read('dist/a.js.map')).file, 'a.js');
});

test('--delete-dir-on-start removes old outputs, and never a source', posixOnly, async (t) => {
  const app = cliProject(t, { 'app/src/a.js': 'a()', 'dist/old.js': '', 'vendor/v.js': 'v()' });
  app.symlink('app/src/v.js', '../../vendor/v.js');
  for (const outDir of ['.', 'app', 'app/src', 'vendor']) {
    const { status, stderr } = await app.build(`app/src -d ${outDir} --delete-dir-on-start`);
    assert.equal(status, 2);
    assert.match(stderr, /would delete/);
  }
  assert.equal((await app.build('app/src -d dist --delete-dir-on-start')).status, 0);
  assert.deepEqual(app.list('dist'), ['a.js', 'v.js']);
});

test('link loops, broken links, pipes and blocked outputs are named, and the rest is built', posixOnly, async (t) => {
  const app = cliProject(t, { 'src/a.js': 'a()', 'src/b.js': 'b()', 'dist/b.js/file': '' });
  app.symlink('src/loop', '.');
  app.symlink('src/broken.js', 'gone');
  app.symlink('src/broken.txt', 'gone');
  await run('mkfifo', [app.at('src/pipe.js')]);
  const report = await app.report('src -d dist');
  assert.deepEqual(
    failures(report),
    ['b.js', 'broken.js', 'pipe.js'].map((name) => `src/${name} ERR_FARM_NOT_A_FILE`),
  );
  assert.match(report.stderr, /warning: src\/loop: /);
  assert.deepEqual(app.list('dist'), ['a.js', 'b.js/file']);
});

test("a line break in a file's name does not escape from the map comment", posixOnly, async (t) => {
  const app = cliProject(t, { 'src/a\nb.js': 'a()' });
  await app.build('src -d dist -s');
  assert.equal(app.read('dist/a\nb.js'), 'a();\n//# sourceMappingURL=a%0Ab.js.map');
});
