import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createInterface } from 'node:readline';
import { test } from 'node:test';
import { bin, cliProject, posixOnly } from './support.mjs';

const limit = { timeout: 120_000 };

/** Starts the command. `until` reads reports up to the first one after which `isDone`. */
function watch(app, args) {
  const env = { ...process.env, NODE_TEST_CONTEXT: undefined };
  const child = spawn(process.execPath, [bin, 'build', ...args.split(' '), '--watch', '--json'], {
    cwd: app.root,
    env,
  });
  const closed = once(child, 'close');
  let stderr = '';
  child.stderr.on('data', (chunk) => (stderr += chunk));
  const stop = (signal) => {
    child.kill(signal);
    return closed;
  };
  app.defer(stop);
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const until = async (isDone = () => true) => {
    for (;;) {
      const { value, done } = await lines.next();
      assert.ok(!done, stderr);
      const report = JSON.parse(value);
      if (isDone(report)) return report;
    }
  };
  const holds = (name, text) => {
    try {
      return app.read(name).includes(text);
    } catch (error) {
      // The next build may be under way, so a file that exists now could be gone when it is read.
      if (error.code === 'ENOENT') return false;
      throw error;
    }
  };
  return { until, stop, holds, sees: (name, text) => until(() => holds(name, text)) };
}

/** A plugin that replaces the identifier X with the string that `expression` gives. */
const plugin = (expression) =>
  `module.exports = ({ types }) => ({ visitor: { Identifier(path) {
    if (path.node.name === 'X') path.replaceWith(types.stringLiteral(${expression}));
  } } });`;

test('watch follows sources as they are edited, broken, renamed and deleted', limit, async (t) => {
  const app = cliProject(t, { 'src/a.js': 'a;', 'src/b.js': 'b;', 'src/sub/c.js': 'c;', 'src/sub/d.txt': 'd' });
  // The output and the cache are inside the input, where a loop is most likely.
  const { until, sees } = watch(app, 'src -d src/out --cache-dir src/cache -D -s');
  await until();
  // Files as new as these are checked once more, which may be part of the second build.
  app.write({ 'src/b.js': 'settled;' });
  await sees('src/out/b.js', 'settled');
  app.write({ 'src/out/sub/mine.js': 'mine', saved: 'renamed;' });
  fs.renameSync(app.at('saved'), app.at('src/a.js'));
  const { compiled, copied, written } = await sees('src/out/a.js', 'renamed');
  assert.ok(compiled < 3, 'c.js is not built again');
  assert.deepEqual({ copied, written }, { copied: 0, written: 2 });

  app.write({ 'src/a.js': 'a(' });
  assert.equal((await until(({ ok }) => !ok)).errors[0].loc.line, 1);
  app.write({ 'src/sub/d.txt': 'edited' });
  assert.equal((await sees('src/out/sub/d.txt', 'edited')).failed, 1);
  app.write({ 'src/a.js': 'mended;', 'src/new/deep/e.js': 'e;' });
  await until(({ ok }) => ok && app.exists('src/out/new/deep/e.js'));

  for (const name of ['src/sub', 'src/new', 'src/b.js']) app.remove(name);
  const removed = ['b.js', 'b.js.map', 'new', 'sub/c.js', 'sub/c.js.map', 'sub/d.txt'];
  await until(() => removed.every((name) => !app.exists(`src/out/${name}`)));
  assert.deepEqual(app.list('src/out'), ['.transform-farm-output', 'a.js', 'a.js.map', 'sub/mine.js']);
});

test('watch follows Babel configs, plugins and what plugins read', limit, async (t) => {
  const app = cliProject(t, { 'src/a.js': 'f(X);', 'tools/plugin.js': plugin('"first"') });
  const { until, sees } = watch(app, 'src -d out');
  await until();
  app.write({ 'babel.config.json': '{' });
  await until(({ ok }) => !ok);
  app.write({ 'babel.config.json': '{ "plugins": ["./tools/plugin.js"] }' });
  await sees('out/a.js', 'first');
  app.write({ 'tools/plugin.js': plugin('require("fs").readFileSync("data/deep/x.txt", "utf8")') });
  await until(({ errors }) => /ENOENT/.test(errors[0]?.message));
  for (const text of ['appeared', 'edited']) {
    app.write({ 'data/deep/x.txt': text });
    await sees('out/a.js', text);
  }
  app.remove('src');
  app.write({ 'src/b.js': 'again;' });
  await sees('out/b.js', 'again');
  app.write({ 'src/b.js': 'still;' });
  await sees('out/b.js', 'still');
  assert.deepEqual(app.list('out'), ['b.js']);
});

test('watch follows a source that is a link, and a folder that is replaced again and again', {
  ...limit,
  ...posixOnly,
}, async (t) => {
  const app = cliProject(t, { 'src/sub/a.js': 'a;', 'elsewhere/real.js': 'real;' });
  fs.symlinkSync('../elsewhere/real.js', app.at('src/link.js'));
  const { until, sees } = watch(app, 'src -d out');
  await until();
  for (let round = 0; round < 4; round++) {
    app.remove('src/sub');
    for (const step of ['made', 'edited']) {
      app.write({ 'src/sub/a.js': `${step}${round};` });
      await sees('out/sub/a.js', `${step}${round}`);
    }
  }
  app.write({ 'elsewhere/real.js': 'behind;' });
  await sees('out/link.js', 'behind');
});

test('the build after the output folder is deleted writes all of it again', limit, async (t) => {
  const app = cliProject(t, { 'src/a.js': 'a;', 'src/b.js': 'b;' });
  const { until, holds, sees } = watch(app, 'src -d out');
  await until();
  // Files as new as these are checked once more, which would hide a lost output.
  for (const text of ['one', 'two']) {
    app.write({ 'src/a.js': `${text};` });
    await sees('out/a.js', text);
  }
  fs.renameSync(app.at('out'), app.at('old'));
  app.write({ 'src/a.js': 'edited;' });
  await until(() => app.exists('out/b.js') && holds('out/a.js', 'edited'));
  assert.deepEqual(app.list('out'), ['a.js', 'b.js']);

  // A build that is under way makes the folder anew, so the next finds it there.
  fs.renameSync(app.at('out'), app.at('older'));
  app.write({ 'out/a.js': 'edited;', 'src/a.js': 'again;' });
  await until(() => app.exists('out/b.js') && holds('out/a.js', 'again'));
});

test('--poll watches too', limit, async (t) => {
  const app = cliProject(t, { 'src/a.js': 'a;' });
  const { until, sees } = watch(app, 'src -d out --poll 20');
  await until();
  for (const text of ['one', 'two', 'three']) {
    app.write({ 'src/a.js': `${text};` });
    await sees('out/a.js', text);
  }
});

test('watch follows its own config and its transformers, broken or not', limit, async (t) => {
  const config = 'transform-farm.config.mjs';
  const routed = (text) =>
    `export default { routes: [{ include: '*.txt', transformer: './t.js', options: { text: '${text}' } }] };`;
  const app = cliProject(t, { 'src/a.txt': '', [config]: 'export default {' });
  const { until, sees } = watch(app, 'src/*.txt -d out');
  assert.equal((await until()).errors[0].file, config);
  app.write({ [config]: routed('one') });
  await until(({ errors }) => errors[0]?.file.endsWith('a.txt'));
  app.write({ 't.js': 'exports.transform = ({ options }) => ({ code: options.text });' });
  await sees('out/a.js', 'one');
  app.write({ [config]: 'export default { worker: 1 };' });
  await until(({ ok }) => !ok);
  app.write({ [config]: routed('two') });
  await sees('out/a.js', 'two');
  app.write({ 'src/b.txt': '' });
  await sees('out/b.js', 'two');
});

test('changes made during the first build are built, and Ctrl-C ends it', { ...limit, ...posixOnly }, async (t) => {
  const app = cliProject(t, {
    'src/a.js': 'f(X);',
    'x.txt': 'early',
    'plugin.js': plugin('require("fs").readFileSync("x.txt", "utf8")'),
    // It runs after x.txt was read, in another process, so that the farm does not see the write.
    'babel.config.js': `module.exports = { plugins: ['./plugin.js', () => ({ post() {
      require('child_process').execSync('test -e src/b.js || { printf late > x.txt; echo b > src/b.js; }');
    } })] };`,
  });
  const { until, stop } = watch(app, 'src -d out');
  await until(() => app.exists('out/b.js') && app.read('out/a.js').includes('late'));
  assert.deepEqual(await stop('SIGINT'), [null, 'SIGINT']);
  assert.equal((await app.report('src -d out')).written, 0);
});
