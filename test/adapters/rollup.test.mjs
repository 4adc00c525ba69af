import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import * as theirs from '@rollup/plugin-babel';
import { rollup, watch } from 'rollup';
import ours, { getBabelOutputPlugin } from 'transform-farm/rollup';
import { repo } from '../support/project.mjs';
import { needsNode24 } from './babel8.mjs';
import * as support from './rollup-support.mjs';

const { contentsOf, editUntil, example, stampPlugin, succeed } = support;
const BUILD = [path.join(repo, 'node_modules/rollup/dist/bin/rollup'), '-c'];
const RUNTIME = '@babel/plugin-transform-runtime';
const farm = { workers: 1 };

async function build(app, plugins, { format = 'es', ...options } = {}) {
  const warnings = [];
  const onwarn = ({ message }) => warnings.push(message);
  const bundle = await rollup({
    input: app.at('src/main.js'),
    external: /@babel.runtime/,
    plugins,
    onwarn,
    ...options,
  });
  const [{ code, map }] = (await bundle.generate({ format, sourcemap: true })).output;
  await bundle.close();
  return { code, map: map.toString(), warnings, cache: bundle.cache, watchFiles: bundle.watchFiles };
}

async function assertSame(app, options, others = []) {
  const all = { cwd: app.root, babelHelpers: 'bundled', ...options };
  const actual = await build(app, [...others, ours({ ...all, farm })]);
  const expected = await build(app, [...others, theirs.babel(all)]);
  assert.deepEqual([actual.code, actual.map, actual.warnings], [expected.code, expected.map, expected.warnings]);
  return actual.code;
}

test('the example builds as with @rollup/plugin-babel, then without Babel, and follows a plugin edit', async (t) => {
  const app = example(t, 'rollup');
  app.write({ 'theirs.js': app.read('rollup.config.js').replace('transform-farm/rollup', '@rollup/plugin-babel') });
  await succeed(app, [...BUILD, 'theirs.js']);
  const expected = contentsOf(app, 'dist');
  assert.match(app.read('dist/main.js'), /function _objectWithoutProperties/);

  for (const run of [succeed, support.succeedWithoutBabel]) {
    app.remove('dist');
    await run(app, BUILD);
    assert.deepEqual(contentsOf(app, 'dist'), expected);
  }
  app.write({ 'stamp.cjs': app.read('stamp.cjs').replace('first', 'other') });
  await succeed(app, BUILD);
  assert.equal(await succeed(app, ['dist/main.js']), 'Hello, farm (mood, other)\n');
});

test('inline, runtime and external helpers come out the same', async (t) => {
  const app = example(t, 'rollup', {}, [RUNTIME, '@babel/runtime']);
  assert.match(await assertSame(app, { babelHelpers: 'inline' }), /function _objectSpread\(/);
  assert.match(await assertSame(app, { babelHelpers: 'runtime', plugins: [RUNTIME] }), /@babel\/runtime\/helpers/);
  app.write({
    'external.cjs': `module.exports = ({ types: t }) => ({ name: 'external-helpers', pre(file) {
      file.set('helperGenerator', (name) => t.memberExpression(t.identifier('babelHelpers'), t.identifier(name)));
    } });`,
  });
  assert.match(await assertSame(app, { babelHelpers: 'external', plugins: ['./external.cjs'] }), /babelHelpers\./);
});

test('a Babel config that would break the bundle is refused, unless the check is skipped', async (t) => {
  const app = example(t, 'rollup', { 'src/main.js': 'console.log(1);' }, [RUNTIME, '@babel/runtime']);
  const commonjs = { presets: [['@babel/preset-env', { modules: 'commonjs' }]] };
  for (const [options, message] of [
    [{ babelHelpers: 'runtime' }, /main\.js: .*transform-runtime\. Add that plugin/],
    [{ babelHelpers: 'bundled', plugins: [RUNTIME] }, /set babelHelpers: 'runtime'/],
    [{ babelHelpers: 'inline', ...commonjs }, /modules: false/],
  ]) {
    await assert.rejects(build(app, [theirs.babel({ cwd: app.root, ...options })]));
    const expected = { pluginCode: 'ERR_FARM_BABEL_CONFIG', message };
    await assert.rejects(build(app, [ours({ cwd: app.root, ...options })]), expected);
  }
  await assertSame(app, { ...commonjs, skipPreflightCheck: true });
});

test('filters, virtual modules and queries choose the same modules', async (t) => {
  const ids = ['\0hidden.js', 'virtual:shown.js', '/x/a.js?query=b/c', '/x/b.vue?lang.js', '/x/c.other', '/x/d.js'];
  const imports = ids.map((id) => `import ${JSON.stringify(id)};`).join('');
  const app = example(t, 'rollup', { 'src/main.js': imports });
  const virtual = {
    name: 'virtual',
    resolveId: (id) => (ids.includes(id) ? id : null),
    load: (id) => (ids.includes(id) ? `console.log(${ids.indexOf(id)}, __STAMP__);` : null),
  };
  for (const [options, expected] of [
    [{}, '1235'],
    [{ include: /x/, exclude: ['**/d.js'], extensions: ['.js', '.other'] }, '234'],
    [{ filter: async (_id, code) => /[05],/.test(code) }, '05'],
    [{ ignore: [/d\.js/] }, '123'],
  ]) {
    const code = await assertSame(app, options, [virtual]);
    assert.equal([...code.matchAll(/(\d), "first"/g)].map(([, index]) => index).join(''), expected);
  }
});

test('TypeScript with a query is still TypeScript', async (t) => {
  const app = example(t, 'rollup', {}, ['@babel/preset-typescript']);
  const source = { name: 'source', resolveId: (id) => id, load: () => 'export const a: number = 1;' };
  const plugin = ours({ cwd: app.root, extensions: ['.ts'], presets: ['@babel/preset-typescript'] });
  assert.match((await build(app, [source, plugin], { input: app.at('a.ts?worker') })).code, /const a = 1/);
});

test("the config file's plugins are kept, and its routes get a file's own bytes", async (t) => {
  const app = example(t, 'rollup', {
    'babel.config.json': '{}',
    'transform-farm.config.json': JSON.stringify({
      options: { plugins: ['./stamp.cjs'] },
      routes: [{ include: '*.bin', transformer: './hex.mjs' }],
    }),
    'hex.mjs': `export const raw = true, transform = ({ source }) => ({ code: 'export default 0x' + source.toString('hex') });`,
    'src/a.bin': Buffer.from([0xff, 0xfe, 0x80]),
    'src/main.js': `import a from './a.bin'; console.log(a, __STAMP__);`,
  });
  const { code, watchFiles } = await build(app, [ours({ cwd: app.root })]);
  assert.match(code, /0xfffe80.*"first"/s);
  for (const name of ['src/a.bin', 'hex.mjs']) assert.ok(watchFiles.includes(app.at(name)), name);
});

test('an inline plugin still builds, with one warning', async (t) => {
  const app = example(t, 'rollup');
  const options = { cwd: app.root, babelHelpers: 'bundled', plugins: [() => ({ visitor: {} })] };
  const { code, warnings } = await build(app, [ours(options)]);
  assert.equal(code, (await build(app, [theirs.babel(options)])).code);
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /plugins\[0\].*babel\.config\.js/);
});

test("errors of the parser and of plugins have Rollup's location and frame", async (t) => {
  const app = example(t, 'rollup', { 'stamp.cjs': stampPlugin(`(() => { throw path.buildCodeFrameError('No'); })()`) });
  for (const [line, message] of [
    ['let b = ;', /Unexpected token \(2:8\)$/],
    ['let b = __STAMP__;', /: No$/],
  ]) {
    app.write({ 'src/main.js': `let a;\n${line}` });
    const error = await build(app, [ours({ cwd: app.root })]).catch((thrown) => thrown);
    assert.match(error.message, message);
    assert.deepEqual(error.loc, { file: app.at('src/main.js'), line: 2, column: 8 });
    assert.ok(error.frame.includes(`2: ${line}`), error.frame);
    assert.ok(error.watchFiles.includes(app.at('stamp.cjs')));
  }
});

test('wrong options are refused by name', () => {
  for (const [option, value] of Object.entries({
    babelHelpers: 'all',
    runtimeHelpers: true,
    parallel: 0,
    include: 1,
  })) {
    assert.throws(() => ours({ [option]: value }), { code: 'ERR_FARM_INVALID_OPTION', option });
  }
  assert.throws(() => ours({ filter: () => true, include: '*' }), { option: 'filter' });
});

test("Rollup's cache keeps a module only while its output would be the same", async (t) => {
  const app = example(t, 'rollup');
  const transformed = [];
  const plugins = [ours({ cwd: app.root, farm }), { name: 'spy', transform: (_, id) => void transformed.push(id) }];
  const first = await build(app, plugins);
  transformed.length = 0;
  app.write({ 'stamp.cjs': stampPlugin(`'edited'`) });
  const second = await build(app, plugins, { cache: first.cache });
  assert.match(second.code, /edited/);
  assert.deepEqual(transformed, [app.at('src/greet.js')]);
  assert.ok(second.watchFiles.includes(app.at('babel.config.json')));

  const other = await build(app, [ours({ cwd: app.root, configFile: false })], { cache: second.cache });
  assert.match(other.code, /__STAMP__/);
});

test('watch mode, begun on hits, follows what a plugin read, a failure and a new .babelrc', {
  timeout: 120_000,
}, async (t) => {
  const app = example(t, 'rollup', {
    'stamp.cjs': stampPlugin(`JSON.parse(fs.readFileSync(here('stamp.txt'), 'utf8'))`),
    'stamp.txt': '"one"',
  });
  await build(app, [ours({ cwd: app.root, farm })]);
  const plugins = [ours({ cwd: app.root, farm })];
  const watcher = watch({ input: app.at('src/main.js'), output: { file: app.at('dist/main.js') }, plugins });
  app.defer(() => watcher.close());
  const shows = (pattern) =>
    new Promise((resolve) => {
      watcher.on('event', ({ code, error }) => {
        if (pattern.test(code === 'BUNDLE_END' ? app.read('dist/main.js') : (error?.message ?? ''))) resolve();
      });
    });

  await shows(/"one"/);
  await editUntil(() => app.write({ 'stamp.txt': '"two"' }), shows(/"two"/));
  await editUntil(() => app.write({ 'stamp.txt': 'broken' }), shows(/not valid JSON/));
  await editUntil(() => app.write({ 'stamp.txt': '"three"' }), shows(/"three"/));
  await editUntil(() => app.write({ 'src/.babelrc': '{ "compact": true }' }), shows(/defaults=\{/));
});

test('the output plugin transforms chunks the same', async (t) => {
  const app = example(t, 'rollup');
  const options = { cwd: app.root, presets: [['@babel/preset-env', { modules: 'umd' }]] };
  const input = app.at('src/greet.js');
  const actual = await build(app, [getBabelOutputPlugin(options)], { input });
  const expected = await build(app, [theirs.getBabelOutputPlugin(options)], { input });
  assert.deepEqual([actual.code, actual.map], [expected.code, expected.map]);
  assert.match(actual.code, /define\.amd/);
  assert.doesNotMatch((await build(app, [getBabelOutputPlugin({ ...options, excludeChunks: 'main' })])).code, /amd/);
  await assert.rejects(build(app, [getBabelOutputPlugin(options)], { format: 'iife' }), /allowAllFormats/);
});

test('Babel 8 builds, with bundled helpers', needsNode24, async (t) => {
  const app = example(t, 'rollup');
  support.useBabel8(app);
  await succeed(app, BUILD);
  assert.equal(await succeed(app, ['dist/main.js']), 'Hello, farm (mood, Babel 8)\n');
});
