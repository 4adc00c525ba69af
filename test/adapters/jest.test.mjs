import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { test } from 'node:test';
import { createTransformer } from 'transform-farm/jest';
import { project, repo } from '../support/project.mjs';
import { linkBabel8, needsNode24 } from './babel8.mjs';

const JEST = path.join(repo, 'node_modules/jest/bin/jest.js');
const LINKS = ['transform-farm', 'jest', '@babel/preset-env', '@babel/preset-typescript'];
// Notes, each time the plugin loads, whether that was on a helper thread.
const LOG_LOAD = `require('node:fs').appendFileSync(__dirname + '/loads.log',
  require('node:worker_threads').isMainThread ? 'p' : 't');\n`;
const babelJest = createRequire(import.meta.url)('babel-jest');

function example(t, files = {}, link = ['@babel/core']) {
  const app = project(t, {}, { link: [...LINKS, ...link] });
  fs.cpSync(path.join(repo, 'examples/jest'), app.root, { recursive: true });
  app.write({ 'loads.log': '', 'currency-plugin.js': LOG_LOAD + app.read('currency-plugin.js'), ...files });
  const jest = (args = [], flags = []) =>
    app.node([...flags, JEST, '--no-watchman', '--ci=false', '--cacheDirectory=.jest', ...args]);
  return {
    ...app,
    jest,
    async passes(args, flags) {
      const run = await jest(args, flags);
      assert.equal(run.status, 0, run.stderr);
      return run;
    },
    /** The plugin's loads since the last look. */
    loads() {
      const loads = app.read('loads.log');
      app.write({ 'loads.log': '' });
      return loads;
    },
    editPlugin: () => app.write({ 'currency-plugin.js': app.read('currency-plugin.js').replace('EUR', 'USD') }),
    /** The arguments that Jest would give a transformer. */
    job: (name, context) => [
      app.read(name),
      app.at(name),
      { config: { rootDir: app.root, cwd: app.root }, ...context },
    ],
  };
}

test("the example passes, then passes without Babel, then follows a plugin edit past Jest's cache", async (t) => {
  const app = example(t);
  await app.passes();
  assert.equal(app.loads(), 't');
  await app.passes();
  assert.equal(app.loads(), '');
  app.editPlugin();
  await app.passes(['--updateSnapshot']);
  assert.match(app.read('src/price.test.ts'), /toMatchInlineSnapshot\(`"15 USD"`\)/);
});

test("code and maps equal babel-jest's", async (t) => {
  const app = example(t);
  const esm = { supportsStaticESM: true, supportsDynamicImport: true, supportsTopLevelAwait: true };
  const cases = [
    [undefined, {}],
    [{}, { instrument: true }],
    [{}, esm],
    [{ excludeJestPreset: true, retainLines: true, caller: esm }, {}],
  ];
  for (const [options, context] of cases) {
    for (const name of ['src/price.ts', 'src/price.test.ts']) {
      const job = app.job(name, context);
      const expected = JSON.stringify(babelJest.createTransformer(options).process(...job));
      assert.equal(JSON.stringify(createTransformer(options).process(...job)), expected);
      assert.equal(JSON.stringify(await createTransformer(options).processAsync(...job)), expected);
    }
  }
});

test("the config file's plugins and presets are kept beside Jest's own", (t) => {
  const options = { plugins: ['./currency-plugin.js'], presets: ['@babel/preset-typescript'], configFile: false };
  const app = example(t, { 'transform-farm.config.json': JSON.stringify({ options }) });
  for (const name of ['src/price.ts', 'src/price.test.ts']) {
    const job = app.job(name, { instrument: true });
    assert.equal(createTransformer().process(...job).code, babelJest.createTransformer(options).process(...job).code);
  }
});

test('the output that Jest gets is the one that its key was made from', async (t) => {
  const app = example(t, {
    'babel.config.js': "module.exports = { plugins: ['./count.js'] };",
    'a.js': '',
    'b.js': '',
  });
  app.write({
    'count.js': `let runs = 0;
      module.exports = ({ template }) => ({ post(file) { file.path.pushContainer('body', template.ast('run' + ++runs)); } });`,
  });
  const transformer = createTransformer({ farm: { cache: false } });
  const [a, b] = [app.job('a.js'), app.job('b.js')];
  const [key] = await Promise.all([transformer.getCacheKeyAsync(...a), transformer.getCacheKeyAsync(...b)]);
  assert.match((await transformer.processAsync(...a)).code, /^run1;/);
  assert.match((await transformer.processAsync(...b)).code, /^run2;/);
  assert.notEqual(transformer.getCacheKey(...a), key);
  assert.match(transformer.process(...a).code, /^run3;/);
});

test('coverage is measured, also of a file that Jest only instruments', async (t) => {
  const app = example(t, {
    'babel.config.js': `module.exports = { presets: ['@babel/preset-env', '@babel/preset-typescript'],
      plugins: ['./currency-plugin.js'], ignore: ['./src/plain.js'] };`,
    'src/plain.js': 'exports.value = 1;',
    'src/plain.test.js': "test('plain', () => console.log('value', require('./plain').value));",
  });
  const args = [
    '-i',
    '--coverage',
    '--coverageReporters=json-summary',
    '--transformIgnorePatterns=plain.js|node_modules',
  ];
  await app.passes(args);
  const summary = JSON.parse(app.read('coverage/coverage-summary.json'));
  assert.deepEqual(
    [summary[app.at('src/price.ts')].branches.pct, summary[app.at('src/plain.js')].lines.pct],
    [50, 100],
  );
  assert.equal(app.loads(), 't', 'test files share one thread');
  app.write({ 'src/plain.js': 'exports.value = 2;' });
  assert.match((await app.passes(args)).stderr, /value 2/);
  assert.throws(() => createTransformer().process(...app.job('src/plain.js')), /Babel ignores src.plain\.js/);
});

test('ES modules run in workers on one thread each, and results outlive workers that Jest kills', async (t) => {
  const source = (name) => `import { price } from './price.ts';
    const own = await Promise.resolve(import.meta.url);
    test('runs', () => expect([price(10), own]).toEqual(['12 EUR', expect.stringContaining('${name}')]));`;
  const app = example(t, { 'src/one.test.mjs': source('one'), 'src/two.test.mjs': source('two') });
  app.write({ 'jest.config.js': `${app.read('jest.config.js')} module.exports.extensionsToTreatAsEsm = ['.ts'];` });
  const args = ['test.mjs', '--maxWorkers=2', '--workerIdleMemoryLimit=1KB'];
  await app.passes(args, ['--experimental-vm-modules']);
  assert.match(app.loads(), /^tt?$/);
  app.remove('.jest');
  await app.passes(args, ['--experimental-vm-modules']);
  assert.equal(app.loads(), '');
});

test('failures show the source, and --no-cache leaves our cache alone too', async (t) => {
  const app = example(t, {
    'src/syntax.test.js': '\nlet = = 1;',
    'src/throws.test.ts': "import { price } from './price';\ntest('throws', () => price(-1));",
  });
  const { status, stderr } = await app.jest(['-i', '--no-cache', 'syntax', 'throws']);
  assert.equal(status, 1);
  assert.match(stderr, /SyntaxError: .*syntax\.test\.js: .*\(2:\d\)[\s\S]*> 2 \| let = = 1;/);
  assert.match(stderr, /at price \(src\/price\.ts:6:22\)/);
  assert.equal(app.exists('node_modules/.cache'), false);
});

test('createTransformer takes an inline plugin, which runs in process with one warning', async (t) => {
  const app = example(t, {
    'babel.config.js': "module.exports = { presets: ['@babel/preset-env', '@babel/preset-typescript'] };",
    'jest.config.js': "module.exports = { transform: { '\\\\.ts$': './transformer.js' } };",
    'transformer.js': `const { createTransformer } = require('transform-farm/jest');
      module.exports = createTransformer({ plugins: [require('./currency-plugin.js')] });`,
  });
  assert.equal((await app.passes()).stderr.match(/cannot be sent to a worker/g).length, 1);
  app.editPlugin();
  assert.match((await app.jest()).stderr, /Received: "15 USD"/);
  assert.throws(() => createTransformer({ plugins: 'one' }), /"plugins" must be an array/);
});

test('Babel 8 works', needsNode24, async (t) => {
  const app = example(
    t,
    {
      'babel.config.js':
        "module.exports = (api) => { api.assertVersion('^8.0.0'); api.cache(true); return { plugins: ['./currency-plugin.js'] }; };",
      'src/one.js': 'module.exports = 1;',
      'src/two.js': "module.exports = require('./one') + __CURRENCY__;",
      'src/eight.test.js': `const two = require('./two');
        jest.mock('./one', () => 2);
        test('hoists', () => expect(two).toBe('2EUR'));`,
    },
    [],
  );
  linkBabel8(app);
  assert.match((await app.passes(['eight', '--coverage'])).stdout, /two\.js +\| +100/);
});
