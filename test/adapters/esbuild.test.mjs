import assert from 'node:assert/strict';
import { EventEmitter, on } from 'node:events';
import { SourceMap } from 'node:module';
import test from 'node:test';
import babel from '@babel/core';
import * as esbuild from 'esbuild';
import transformFarm from 'transform-farm/esbuild';
import { needsNode24 } from './babel8.mjs';
import { example, printedBy, replacing } from './bundler-example.mjs';

/** Spares a test the loading of presets. */
const PLAIN = {
  'transform-farm.config.json': '{ "workers": 1 }',
  'babel.config.json': '{ "plugins": ["./build-info.cjs"] }',
  'src/index.js': "console.log('BUILD_INFO');",
};

function setUp(t, files, babel8) {
  const app = example(t, 'esbuild', { link: ['esbuild'], files, babel8 });
  const settings = (plugins, more) => ({
    absWorkingDir: app.root,
    entryPoints: ['src/index.js'],
    outfile: 'dist/main.js',
    bundle: true,
    logLevel: 'silent',
    plugins,
    ...more,
  });
  return { ...app, settings, build: (options, more) => esbuild.build(settings([transformFarm(options)], more)) };
}

test('the example equals a hand-written Babel plugin, hits start nothing, and a plugin edit shows', async (t) => {
  const app = setUp(t, {
    'spy.cjs': `require('node:diagnostics_channel').subscribe('child_process', ({ process: child }) =>
        child.on('spawn', () => child.spawnfile === process.execPath && console.log('worker')));
      process.on('exit', () => Object.keys(require.cache).some((file) => /@babel.core/.test(file)) && console.log('Babel'));`,
    'spied.mjs': "import './spy.cjs'; await import('./build.mjs');",
  });
  const load = async ({ path }) => ({
    contents: (await babel.transformFileAsync(path, { cwd: app.root, sourceMaps: 'inline', caller })).code,
  });
  const caller = { name: 'by-hand', supportsStaticESM: true, supportsDynamicImport: true };
  const byHand = { name: 'by-hand', setup: (build) => build.onLoad({ filter: /\.[jt]s$/ }, load) };
  await esbuild.build(app.settings([byHand], { sourcemap: true }));
  const bundle = () => [app.read('dist/main.js'), app.read('dist/main.js.map')];
  const expected = bundle();

  for (const started of [/^(worker\n)+$/, /^$/]) {
    app.remove('dist');
    const { status, stdout, stderr } = await app.node(['spied.mjs']);
    assert.deepEqual([status, stderr], [0, '']);
    assert.match(stdout, started);
    assert.deepEqual(bundle(), expected);
  }
  const lines = expected[0].split('\n');
  const line = lines.findIndex((text) => text.includes('version 1.0'));
  const entry = new SourceMap(JSON.parse(expected[1])).findEntry(line, lines[line].indexOf('info'));
  assert.deepEqual([entry.originalSource, entry.originalLine], ['../src/describe.ts', 1]);

  app.editPlugin();
  await app.node(['build.mjs']);
  assert.equal(await app.output(), 'example: release 1.0, stable');
});

test('filters, routes and loaders decide which files are transformed', async (t) => {
  const app = setUp(t, {
    ...PLAIN,
    'transform-farm.config.json': '{ "workers": 1, "routes": [{ "include": "*.svg", "transformer": "./svg.cjs" }] }',
    'svg.cjs': "exports.transform = ({ source }) => ({ code: 'export default ' + source.length });",
    'src/index.js': `import a from './a.js'; import b from './b.mjs'; import dep from 'dep'; import size from './logo.svg';
      import text from './text.cjs'; console.log([a, b, dep, size, text].join('|'));`,
    'src/a.js': "export default 'BUILD_INFO';",
    'src/b.mjs': "export default 'BUILD_INFO';",
    'src/text.cjs': 'not code',
    'src/logo.svg': '<svg/>',
    'node_modules/dep/index.js': "module.exports = 'BUILD_INFO';",
  });
  const outputWith = async (options) => {
    await app.build(options, { loader: { '.cjs': 'text' } });
    return (await app.output()).replaceAll('version 1.0, stable', 'yes').replaceAll('BUILD_INFO', 'no');
  };
  assert.equal(await outputWith(), 'yes|yes|no|6|not code');
  assert.equal(await outputWith({ filter: /\.js$/, exclude: false }), 'yes|no|yes|6|not code');
  assert.equal(await outputWith({ exclude: /a\.js$/g, ignore: ['**/b.mjs'] }), 'no|no|yes|6|not code');
  assert.throws(() => transformFarm({ filter: '*.js' }), { code: 'ERR_FARM_INVALID_OPTION', option: 'filter' });
});

test("errors of the parser and of plugins have esbuild's own kind of location", async (t) => {
  const app = setUp(t, {
    ...PLAIN,
    'babel.config.json': '{ "plugins": ["./ban.cjs"] }',
    'ban.cjs': `module.exports = () => ({ visitor: { DebuggerStatement(path) { throw path.buildCodeFrameError('No debugger'); }, ThisExpression() { throw Error('Crash'); } } });`,
    'src/index.js': "import './a.js'; import './b.js'; import './c.js';",
    'src/c.js': 'this;',
    'src/a.js': '\r\nlet é = = 1;\r\n',
    'src/b.js': '\n\n\tgo(); debugger;',
  });
  const { errors } = await app.build().then(assert.fail, (failure) => failure);
  const crash = errors.pop();
  assert.match(`${crash.text} ${crash.notes[0].text}`, /c\.js: Crash at .*ban\.cjs:1/);
  assert.deepEqual(
    errors.map(({ text, location: { file, line, column, lineText } }) => [text, file, line, column, lineText]),
    [
      ['Unexpected token', 'src/a.js', 2, 9, 'let é = = 1;'],
      ['No debugger', 'src/b.js', 3, 7, '\tgo(); debugger;'],
    ],
  );
});

test('the error from a Babel config that does not parse names it', async (t) => {
  for (const name of ['.babelrc', '.babelrc.cjs']) {
    const app = setUp(t, { ...PLAIN, [name]: '{' });
    const { errors } = await app.build().then(assert.fail, (failure) => failure);
    assert.ok(errors[0].notes[0].text.includes(app.at(name)), name);
  }
});

test('a rebuild sees an edit at once', async (t) => {
  const app = setUp(t, PLAIN);
  const context = await esbuild.context(app.settings([transformFarm()], { write: false }));
  app.defer(() => context.dispose());
  for (const version of ['2.0', '3.0', '4.0']) {
    app.write({ 'version.txt': version });
    assert.match((await context.rebuild()).outputFiles[0].text, RegExp(`version ${version}`));
  }
});

test('a watcher that began on hits follows read files, new configs and listed folders', {
  timeout: 120_000,
}, async (t) => {
  const app = setUp(t, {
    ...PLAIN,
    'src/index.js': "console.log('BUILD_INFO', 'PAGES');",
    'pages.cjs': replacing('PAGES', "require('fs').readdirSync(__dirname + '/pages').join('+')"),
    'pages/a': '',
  });
  await app.build();
  const events = new EventEmitter();
  const builds = on(events, 'build');
  const listener = { name: 'listener', setup: (build) => build.onEnd((result) => void events.emit('build', result)) };
  const context = await esbuild.context(app.settings([transformFarm(), listener], { write: false }));
  app.defer(() => context.dispose());
  const until = async (pattern) => {
    for (;;) {
      const [{ errors, outputFiles }] = (await builds.next()).value;
      if (pattern.test(errors[0]?.text ?? printedBy(outputFiles[0].text))) return;
    }
  };
  await context.watch();
  await until(/version 1\.0, stable PAGES/);
  app.write({ 'version.txt': '2.0' });
  await until(/version 2\.0/);
  app.write({ 'src/.babelrc': '{ broken' });
  await until(/Error while parsing config/);
  app.write({ 'src/.babelrc': '{ "plugins": ["../pages.cjs"] }' });
  await until(/stable a$/);
  app.write({ 'pages/b': '' });
  await until(/stable a\+b$/);
});

test('an inline plugin builds in process, with one warning', async (t) => {
  const app = setUp(t, { ...PLAIN, 'src/index.js': "import './a.js';", 'src/a.js': 'console.log(1);' });
  const double = () => ({
    visitor: { NumericLiteral: ({ node }) => void Object.assign(node, { value: node.value * 2 }) },
  });
  const { warnings } = await app.build({ plugins: [double] });
  assert.equal(await app.output(), '2');
  assert.equal(warnings.length, 1);
  assert.match(warnings[0].text, /options\.plugins\[0\] cannot be sent to a worker.*babel\.config\.js/);
});

test('in this process too, a Babel config that does not parse fails every file', { timeout: 60_000 }, async (t) => {
  const entryPoints = ['src/a.js', 'src/b.js', 'src/c.js'];
  const app = setUp(t, { ...PLAIN, ...Object.fromEntries(entryPoints.map((name) => [name, ''])), '.babelrc': '{' });
  const build = () => app.build({ plugins: [() => ({})] }, { entryPoints, outfile: undefined, outdir: 'dist' });
  const { errors } = await build().then(assert.fail, (failure) => failure);
  assert.equal(errors.filter(({ text }) => /Error while parsing config/.test(text)).length, 3);
  assert.ok(errors[0].detail.watchFiles.includes(app.at('.babelrc')));
  app.write({ '.babelrc': '{}' });
  assert.deepEqual((await build()).errors, []);
});

test('Babel 8 builds', needsNode24, async (t) => {
  const app = setUp(t, {}, true);
  await app.build();
  assert.equal(await app.output(), 'version 1.0, stable 8');
});
