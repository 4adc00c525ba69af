import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { test } from 'node:test';
import { bin, cliProject, configWith, posixOnly } from './support.mjs';

const many = (total) => Object.fromEntries(Array.from({ length: total }, (_, n) => [`src/f${n}.js`, `f(${n})`]));

test('every failing file is reported with its place and code frame, and the others are built', async (t) => {
  const app = cliProject(t, { 'src/a.js': 'ok();\nvar x = ;;', 'src/b.js': 'b()', 'src/c.js': 'const;' });
  const { status, stdout, stderr } = await app.build('src -d dist');
  assert.equal(status, 1);
  assert.match(
    stderr,
    /^error: src.a\.js:2:9: Unexpected token[\s\S]*> 2 \| var x = ;;[\s\S]*^error: src.c\.js:1:6: /m,
  );
  assert.doesNotMatch(stderr, /^ +at /m);
  assert.match(stdout, /Compiled 1 file in .*, 2 failed/);
  assert.deepEqual(app.list('dist'), ['b.js']);

  const { ok, errors } = await app.report('src -d dist');
  assert.equal(ok, false);
  assert.deepEqual([errors[0].code, errors[0].loc], ['BABEL_PARSE_ERROR', { line: 2, column: 8 }]);
});

for (const [what, files, link, cause] of [
  ['a missing @babel/core', {}, [], /npm install/g],
  ['a config that throws', { 'babel.config.js': 'throw new Error("no good")' }, undefined, /no good/g],
  ['a missing preset', { '.babelrc': '{ "presets": ["absent"] }' }, undefined, /Cannot find \w+ 'babel-preset-absent/g],
  ['a plugin that throws', { 'babel.config.js': configWith('throw new Error("no good")') }, undefined, /no good/g],
  ['a plugin that cannot start', { 'babel.config.js': 'exports.plugins = [() => nope]' }, undefined, /nope is not/g],
]) {
  test(`${what} is explained once, with every file that it failed`, async (t) => {
    const app = cliProject(t, { ...many(20), ...files }, link);
    const { status, stderr } = await app.build('src -d dist');
    assert.equal(status, 1);
    assert.equal(stderr.match(cause)?.length, 1, stderr);
    assert.equal(new Set(stderr.match(/f\d+\.js/g)).size, 20);
  });
}

for (const [name, content] of [
  ['.babelrc', '{ "presets":'],
  ['babel.config.json', '{ "preset": [] }'],
  ['babel.config.js', 'module.exports = {'],
  ['babel.config.cjs', 'module.exports = { presets: [nope] };'],
]) {
  test(`the error from a broken ${name} names it`, async (t) => {
    const app = cliProject(t, { ...many(3), [name]: content });
    const { status, stderr } = await app.build('src -d dist --workers 1');
    assert.equal(status, 1);
    assert.equal(stderr.split(app.at(name)).length, 2, stderr);
    assert.doesNotMatch(stderr, /node_modules|node:internal/);
  });
}

test('a file that crashes or hangs its worker fails alone', async (t) => {
  const plugin = `if (filename.endsWith('f1.js')) process.exit(3); while (filename.endsWith('f2.js'));`;
  const app = cliProject(t, { ...many(4), 'babel.config.js': configWith(plugin) });
  const { errors } = await app.report('src -d dist --timeout 5000');
  assert.deepEqual(
    errors.map(({ code }) => code),
    ['ERR_FARM_WORKER_CRASHED', 'ERR_FARM_TIMEOUT'],
  );
  assert.deepEqual(app.list('dist'), ['f0.js', 'f3.js']);
});

test('UTF-16 with a BOM gives the same output as UTF-8', async (t) => {
  const text = '\uFEFFconst word = "héllo 😀";\r\n';
  const [le, be] = [Buffer.from(text, 'utf16le'), Buffer.from(text, 'utf16le').swap16()];
  const app = cliProject(t, { 'src/le.js': le, 'src/be.js': be, 'src/utf8.js': text });
  assert.equal((await app.build('src -d dist')).status, 0);
  for (const name of ['le', 'be', 'utf8']) assert.equal(app.read(`dist/${name}.js`), 'const word = "héllo 😀";');
});

test('a source that is not UTF-8, or is too large, is refused and keeps its old output', async (t) => {
  const app = cliProject(t, {
    'src/huge.js': '',
    'src/latin.js': Buffer.from('"é"', 'latin1'),
    'dist/latin.js': 'old',
  });
  fs.truncateSync(app.at('src/huge.js'), 2 ** 30);
  const { status, errors, stderr } = await app.report('src -d dist');
  assert.equal(status, 1);
  assert.deepEqual(
    errors.map(({ code }) => code),
    ['ERR_FARM_SOURCE_TOO_LARGE', 'ERR_FARM_ENCODING'],
  );
  assert.match(stderr, /latin\.js.*UTF-8/);
  assert.equal(app.read('dist/latin.js'), 'old');
});

test('Ctrl-C stops a build, and the next one reuses what was finished', posixOnly, async (t) => {
  const app = cliProject(t, { ...many(2), 'babel.config.js': configWith(`while (filename.endsWith('f1.js'));`) });
  const child = spawn(process.execPath, [bin, 'build', 'src', '-d', 'dist', '--verbose', '--workers', '1'], {
    cwd: app.root,
  });
  app.defer(() => child.kill('SIGKILL'));
  child.stdout.on('data', (chunk) => String(chunk).includes('f0.js ->') && child.kill('SIGINT'));
  assert.deepEqual(await once(child, 'exit'), [null, 'SIGINT']);
  assert.equal((await app.report('src/f0.js -d dist')).hits, 1);
});

test('a reader that closes the pipe does not stop the build', async (t) => {
  const app = cliProject(t, many(600));
  const child = spawn(process.execPath, [bin, 'build', 'src', '-d', 'dist', '--verbose'], { cwd: app.root });
  child.stdout.destroy();
  assert.deepEqual(await once(child, 'exit'), [0, null]);
  assert.equal(app.list('dist').length, 600);
});
