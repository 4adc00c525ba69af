import assert from 'node:assert/strict';
import { EventEmitter, on } from 'node:events';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import test from 'node:test';
import { fileURLToPath } from 'node:url';
import { needsNode24 } from './babel8.mjs';
import { example, printedBy, replacing } from './bundler-example.mjs';

const require = createRequire(import.meta.url);
const LOADER = 'transform-farm/webpack';
const BUILD = fileURLToPath(new URL('fixtures/webpack-build.cjs', import.meta.url));
const HOSTS = {
  webpack: { create: (config) => require('webpack')(config), cache: { type: 'filesystem' } },
  rspack: { create: (config) => require('@rspack/core').rspack(config), cache: { type: 'persistent' } },
};
/** Spares a test the loading of presets. */
const PLAIN = {
  'transform-farm.config.json': '{ "workers": 1 }',
  'babel.config.json': '{ "plugins": ["./build-info.cjs"] }',
  'src/index.js': "import info from './info.js'; console.log(info);",
  'src/info.js': "export default 'BUILD_INFO';",
};

function setUp(t, files, babel8) {
  const app = example(t, 'webpack', { link: ['babel-loader', 'thread-loader'], files, babel8 });
  const attempt = async (settings = {}, env = {}) => {
    const { status, stdout, stderr } = await app.node([BUILD, JSON.stringify(settings)], { env });
    assert.equal(status, 0, stderr);
    return JSON.parse(stdout);
  };
  const build = async (settings, env) => {
    const report = await attempt(settings, env);
    assert.deepEqual(report.errors, []);
    return report;
  };
  return { ...app, attempt, build };
}

for (const [host, { create, cache }] of Object.entries(HOSTS)) {
  test(`${host}: code, maps, caller flags and metadata equal babel-loader's, on hits too`, async (t) => {
    const app = setUp(t, {
      'banner-loader.js': `module.exports = function (source) {
        const mappings = ';' + source.split('\\n').map((_, line) => (line ? 'AACA' : 'AAAA')).join(';');
        this.callback(null, '// banner\\n' + source, { version: 3, names: [], mappings, sources: [this.resourcePath + '.original'], sourcesContent: [source] });
      };`,
      'caller.cjs': `module.exports = (api) => {
        const seen = api.caller((caller) => JSON.stringify(Object.entries(caller).sort()));
        return { visitor: { Program(_, { file }) { file.metadata.seen = seen; } } };
      };`,
    });
    const options = {
      plugins: ['./caller.cjs'],
      caller: { own: 1 },
      metadataSubscribers: ['onMetadata'],
      sourceMap: 'inline',
    };
    const through = async (loader) => {
      const report = await app.build({ host, use: [{ loader, options }, './banner-loader.js'] });
      return { report, same: [app.read('dist/main.js'), app.read('dist/main.js.map'), report.metadata] };
    };
    const expected = await through('babel-loader');
    assert.match(expected.same[1], /describe\.ts\.original/);
    assert.match(expected.report.metadata[1], /"own",1.*"target","node"/);

    const [cold, warm] = [await through(LOADER), await through(LOADER)];
    assert.deepEqual(cold.same, expected.same);
    assert.deepEqual(warm.same, expected.same);
    assert.ok(cold.report.workers > 0);
    assert.deepEqual([warm.report.workers, warm.report.loadedBabel], [0, false]);
    assert.equal(await app.output(), 'example: version 1.0, stable');
  });

  test(`${host}: its own disk cache never hides a changed variable, package or plugin`, async (t) => {
    const app = setUp(t, {
      ...PLAIN,
      'babel.config.json': '{ "plugins": ["./build-info.cjs", "installed"] }',
      'node_modules/babel-plugin-installed/package.json': '{ "name": "babel-plugin-installed", "version": "1.0.0" }',
      'node_modules/babel-plugin-installed/index.js': replacing('PACKAGE', "'old'"),
      'src/info.js': "export default ['BUILD_INFO', 'PACKAGE', typeof process.env.NODE_ENV].join(', ');",
    });
    // webpack distrusts files that are as young as its build.
    for (const name of ['', ...fs.readdirSync(app.root), 'src/index.js', 'src/info.js'])
      fs.utimesSync(app.at(name), 1e9, 1e9);
    await app.build({ host, cache });
    const { built, workers } = await app.build({ host, cache });
    assert.equal(workers, 0);
    // One call of the loader is what sets up the check for all the other modules.
    if (host === 'webpack') assert.deepEqual(built, ['./src/index.js']);

    const env = { CHANNEL: 'beta' };
    await app.build({ host, cache }, env);
    assert.equal(await app.output(), 'version 1.0, beta, old, string');
    app.write({ 'node_modules/babel-plugin-installed/index.js': replacing('PACKAGE', "'new'") });
    await app.build({ host, cache }, env);
    assert.equal(await app.output(), 'version 1.0, beta, new, string');
    app.editPlugin();
    await app.build({ host, cache }, env);
    assert.equal(await app.output(), 'release 1.0, beta, new, string');
  });

  test(`${host}: a watcher that began on hits follows read files, new configs and listed folders`, {
    timeout: 120_000,
  }, async (t) => {
    const app = setUp(t, {
      ...PLAIN,
      'src/info.js': "export default ['BUILD_INFO', 'PAGES'].join(' ');",
      'pages.cjs': replacing('PAGES', "require('fs').readdirSync(__dirname + '/pages').join('+')"),
      'pages/a': '',
    });
    const config = { ...require(app.at('webpack.config.js')), context: app.root, output: { path: app.at('dist') } };
    config.module.rules[0].options = { cwd: app.root };
    const first = create(config);
    await new Promise((resolve) => first.run(() => first.close(resolve)));

    const events = new EventEmitter();
    const builds = on(events, 'build');
    const compiler = create(config);
    compiler.watch({ aggregateTimeout: 10 }, (error, stats) => {
      // The bundle is read at once, since a later build may replace it before this one is looked at.
      events.emit('build', error, stats, error ? '' : app.read('dist/main.js'));
    });
    app.defer(() => new Promise((resolve) => compiler.close(resolve)));
    const until = async (pattern) => {
      for (;;) {
        const [error, stats, code] = (await builds.next()).value;
        assert.ifError(error);
        if (pattern.test(stats.hasErrors() ? stats.toString('errors-only') : printedBy(code))) return;
      }
    };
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

  test(`${host}: a syntax error has its file, line and code frame`, async (t) => {
    const app = setUp(t, { ...PLAIN, 'src/info.js': '\nexport default = 1;' });
    const { errors } = await app.attempt({ host });
    assert.equal(errors.length, 1);
    assert.match(errors[0], /^\.\/src\/info\.js\n.*Module build failed/);
    assert.match(errors[0], /SyntaxError: .*info\.js: Unexpected token \(2:15\).*> 2 \| export default = 1;/s);
  });
}

test('an inline plugin builds in process with one warning, and is not hidden by the disk cache', async (t) => {
  const app = setUp(t, PLAIN);
  app.write({
    'inline.cjs': replacing('BUILD_INFO', 'process.env.WORD'),
    'webpack.config.js': `${app.read('webpack.config.js')}
      module.exports.module.rules[0].options = { configFile: false, plugins: [require('./inline.cjs')] };`,
  });
  for (const WORD of ['one', 'two']) {
    const { warnings, workers } = await app.build({ cache: HOSTS.webpack.cache }, { WORD });
    assert.equal(await app.output(), WORD);
    assert.deepEqual([warnings.length, workers], [1, 0]);
    assert.match(warnings[0], /options\.plugins\[0\] cannot be sent to a worker.*babel\.config\.js/);
  }
});

test('a child compiler that finishes leaves the workers running', async (t) => {
  const app = setUp(t, {
    ...PLAIN,
    'child-loader.js': `module.exports = function (source) {
      const done = this.async();
      this._compilation.createChildCompiler('child', {}).runAsChild((error) => done(error, source));
    };`,
    'src/index.js': "import '!../child-loader.js!./between.js';",
    'src/between.js': "import info from './info.js'; console.log(info);",
  });
  assert.equal((await app.build()).workers, 1);
  assert.equal(await app.output(), 'version 1.0, stable');
});

test('all workers are used at once, even with a parallelism of 1', async (t) => {
  const app = setUp(t, {
    'babel.config.json': '{ "plugins": ["./meet.cjs"] }',
    // Each of the two files waits until the other has begun.
    'meet.cjs': `const fs = require('fs');
      module.exports = () => ({ pre({ opts: { filename } }) {
        if (filename.endsWith('index.js')) return;
        fs.writeFileSync(filename + '.begun', '');
        while (fs.readdirSync(__dirname + '/src').filter((name) => name.endsWith('.begun')).length < 2);
      } });`,
    'src/index.js': "import './a.js'; import './b.js';",
    'src/a.js': "console.log('a');",
    'src/b.js': "console.log('b');",
  });
  await app.build({ parallelism: 1, rule: { options: { farm: { workers: 2, cache: false } } } });
  assert.equal(await app.output(), 'a\nb');
});

test("babel-loader's cache options place, salt and switch off the cache, and ignored files pass through", async (t) => {
  const app = setUp(t, PLAIN);
  const workersWith = async (options) => (await app.build({ rule: { options } })).workers;
  await workersWith({ cacheDirectory: false, ignore: ['./src/info.js'] });
  assert.equal(await app.output(), 'BUILD_INFO');
  const options = { cacheDirectory: 'kept', cacheIdentifier: 'a', cacheCompression: false };
  assert.deepEqual([await workersWith(options), await workersWith(options)], [1, 0]);
  assert.equal(await workersWith({ ...options, cacheIdentifier: 'b' }), 1);
  assert.deepEqual([app.exists('kept/transform-farm'), app.exists('node_modules/.cache')], [true, false]);
});

test('what cannot be honoured is refused by name', async (t) => {
  const app = setUp(t, PLAIN);
  for (const [settings, message] of [
    [{ rule: { options: { customize: app.at('hooks.js') } } }, /cannot honour "customize"/],
    [{ rule: { options: { farm: { worker: 1 } } } }, /Did you mean "workers"/],
    [{ use: ['thread-loader', LOADER] }, /Remove thread-loader/],
    [{ experiments: { threads: true }, rule: { threads: true } }, /"threads: true"/],
  ]) {
    assert.match((await app.attempt(settings)).errors.join(), message);
  }
});

test('Babel 8 builds', needsNode24, async (t) => {
  const app = setUp(t, {}, true);
  await app.build();
  assert.equal(await app.output(), 'version 1.0, stable 8');
});
