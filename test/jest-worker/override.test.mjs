import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { certificates, project, repo, run } from '../support/project.mjs';

const HOSTS = ['jest', 'metro', 'terser-webpack-plugin', 'webpack'];
const readJson = (...parts) => JSON.parse(fs.readFileSync(path.join(...parts), 'utf8'));

/** Notes which pool runs it. Only our workers have this symbol. */
const WITNESS = `module.exports = (role) => {
  const pool = Symbol.for('transform-farm.messageParent') in globalThis ? 'ours' : 'real';
  const inWorker = process.send || !require('node:worker_threads').isMainThread;
  if (inWorker) require('node:fs').appendFileSync(__dirname + '/seen', role + ' ' + pool + '\\n');
};`;

const APP = {
  'witness.js': WITNESS,

  'jest.config.js': `module.exports = {
    roots: ['suite'], cacheDirectory: '<rootDir>/cache', watchman: false, collectCoverageFrom: ['suite/src/*.js'],
    coverageReporters: ['json-summary'], reporters: ['default', './reporter.js'],
    haste: { hasteImplModulePath: require.resolve('./haste.js') },
    transform: { '\\\\.js$': './transformer.js' },
  };`,
  'reporter.js': `module.exports = class {
    onRunComplete(_, { testResults }) {
      const files = testResults.map((file) => [
        require('node:path').basename(file.testFilePath),
        file.testExecError ? ['did not run'] : file.testResults.map((one) => one.failureMessages[0]?.split('\\n')[0] ?? one.status),
      ]);
      console.log(JSON.stringify(Object.fromEntries(files)));
    }
  };`,
  'haste.js': `exports.getHasteName = () => require('./witness.js')('haste');`,
  'transformer.js': `exports.process = (code, file) => {
    require('./witness.js')(file.endsWith('untested.js') ? 'coverage' : 'runner');
    if (file.endsWith('untested.js')) console.log('noise that would spoil the JSON');
    return { code };
  };`,
  'suite/src/sign.js': 'module.exports = (n) => (n < 0 ? -1 : 1);',
  'suite/src/untested.js': 'module.exports = () => 1;',
  'suite/pass.test.js': `test('passes', () => expect(require('./src/sign.js')(2)).toBe(1));`,
  'suite/fail.test.js': `test('cycle', () => { const a = {}; a.a = a; expect(a).toEqual({}); });
    test('bigint', () => expect(1n).toBe(2n));`,
  'suite/syntax.test.js': 'test(;',
  'suite/crash.test.js': `test('crashes', () => process.exit(1));`,
  'suite/handle.test.js': `test('leaks', () => { require('node:timers').setInterval(() => {}, 1000); });`,

  'mobile/index.js': `console.log(require('./a.js') + require('./b.json').b);`,
  'mobile/a.js': 'module.exports = 40;',
  'mobile/b.json': '{ "b": 2 }',
  'mobile/broken.js': '\nconst = 1;',
  'mobile/.babelrc.js': `require('../witness.js')('metro'); module.exports = {};`,
  'mobile/package.json': '{}',
  'metro.js': `const Metro = require('metro');
    const { dirname, join } = require('node:path');
    (async () => {
      const runtime = dirname(require.resolve('metro-runtime/package.json'));
      const config = await Metro.loadConfig({ cwd: __dirname }, {
        projectRoot: join(__dirname, 'mobile'), watchFolders: [runtime], maxWorkers: 2, cacheStores: [],
        resolver: { useWatchman: false, extraNodeModules: { 'metro-runtime': runtime } }, reporter: { update() {} },
      });
      const { code } = await Metro.runBuild(config, { entry: 'index.js', minify: true });
      const { type, message, lineNumber, column } = await Metro.runBuild(config, { entry: 'broken.js' }).catch((e) => e);
      const error = { type, message: message.split('\\n')[0].replace(__dirname, ''), lineNumber, column };
      require('node:fs').writeFileSync('metro.json', JSON.stringify({ code, error }));
    })();`,

  'web/a.js': 'console.log(((first, second) => first * second)(6, 7));',
  'web/b.js': 'console.log("b");',
  'webpack.js': `const Terser = require('terser-webpack-plugin');
    const minify = (input, map, options, comments) => {
      require(process.cwd() + '/witness.js')('terser');
      return require(process.cwd() + '/node_modules/terser-webpack-plugin').terserMinify(input, map, options, comments);
    };
    require('webpack')(
      { mode: 'production', entry: { a: './web/a.js', b: './web/b.js' }, optimization: { minimizer: [new Terser({ parallel: 2, minify })] } },
      (error, stats) => console.log(error ?? stats.toString('errors-only')),
    );`,
};

test('hosts give the same results with jest-worker overridden by npm', async (t) => {
  const real = project(t, { ...APP, 'package.json': '{}' }, { link: [...HOSTS, 'metro-runtime'] });
  const ours = await installWithOverride(t);
  const compare = async (roles, observe) => {
    for (const app of [real, ours]) app.remove('seen');
    const [expected, actual] = await Promise.all([observe(real), observe(ours)]);
    assert.deepEqual(actual, expected);
    for (const [pool, app] of Object.entries({ real, ours })) {
      assert.deepEqual(new Set(app.read('seen').trim().split('\n')), new Set(roles.map((role) => `${role} ${pool}`)));
    }
    return actual;
  };

  await t.test('Jest, with coverage, failures, a crash and an open handle', async () => {
    const result = await compare(['haste', 'runner', 'coverage'], async (app) => {
      const jest = (...args) => app.node(['node_modules/jest/bin/jest.js', '--maxWorkers=2', '--no-cache', ...args]);
      const { status, stdout, stderr } = await jest('--coverage');
      assert.match(stdout, /^\{/, stderr);
      // On its own, because the crash may take the leaking worker with it.
      const warned = (await jest('handle.test', 'pass.test')).stderr.includes(
        'A worker process has failed to exit gracefully',
      );
      const { statements } = readJson(app.at('coverage/coverage-summary.json')).total;
      const frames = new Set(stderr.match(/^ +at .*jest-worker[/\\]dist[/\\]workers.*/gm));
      return { status, files: JSON.parse(stdout), warned, statements, frames };
    });
    assert.deepEqual(result.files['pass.test.js'], ['passed']);
    assert.deepEqual(result.files['crash.test.js'], ['did not run']);
    assert.equal(result.files['fail.test.js'].length, 2);
    assert.deepEqual([result.status, result.warned, result.statements.pct], [1, true, 50]);
  });

  await t.test('Metro, with a build and a syntax error', async () => {
    const { code, error } = await compare(['metro'], async (app) => {
      const { status, stderr } = await app.node(['metro.js'], { env: { TMPDIR: app.root, TEMP: app.root } });
      assert.equal(status, 0, stderr);
      return readJson(app.at('metro.json'));
    });
    ours.write({ 'bundle.js': code });
    assert.equal((await ours.node(['bundle.js'])).stdout, '42\n');
    assert.deepEqual([error.type, error.lineNumber], ['TransformError', 2]);
  });

  await t.test('terser-webpack-plugin, on threads', async () => {
    const [output, code] = await compare(['terser'], async (app) => [
      await app.node(['webpack.js']),
      app.read('dist/a.js'),
    ]);
    assert.deepEqual([output, code], [{ status: 0, stdout: '\n', stderr: '' }, 'console.log(42);']);
  });
});

/** Installs the hosts, at the versions that this checkout has, with the lines that the docs give. */
async function installWithOverride(t) {
  // Without its scripts, since packing would build again.
  const source = project(t, { 'package.json': JSON.stringify({ ...readJson(repo, 'package.json'), scripts: {} }) });
  fs.cpSync(path.join(repo, 'dist'), source.at('dist'), { recursive: true });
  const [{ filename }] = JSON.parse(await npm(source.root, 'pack', '--json'));

  const hosts = HOSTS.map((name) => [name, readJson(repo, 'node_modules', name, 'package.json').version]);
  const manifest = {
    devDependencies: { ...Object.fromEntries(hosts), 'jest-worker': `file:vendor/${filename}` },
    overrides: { 'jest-worker': '$jest-worker' },
  };
  const files = {
    'package.json': JSON.stringify(manifest),
    [`vendor/${filename}`]: fs.readFileSync(source.at(filename)),
  };
  const app = project(t, { ...APP, ...files });
  await npm(app.root, 'install', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund');
  const copies = Object.entries(readJson(app.at('package-lock.json')).packages).filter(([at]) =>
    at.endsWith('/jest-worker'),
  );
  assert.deepEqual(
    copies.map(([at, { name }]) => [at, name]),
    [['node_modules/jest-worker', 'transform-farm']],
  );
  return app;
}

async function npm(cwd, ...args) {
  // On Windows npm is a batch file, which only a shell can start.
  const { status, stdout, stderr } = await run('npm', args, {
    cwd,
    env: certificates,
    shell: process.platform === 'win32',
  });
  assert.equal(status, 0, stderr);
  return stdout;
}
