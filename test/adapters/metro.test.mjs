import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { on, once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { createRequire } from 'node:module';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { withTransformFarm } from 'transform-farm/metro';
import { project, repo } from '../support/project.mjs';
import { printedBy as output } from './bundler-example.mjs';

const CLI = path.join(repo, 'node_modules/metro/src/cli.js');
const LINK = ['transform-farm', '@babel', 'metro', 'metro-babel-transformer', 'metro-config', 'metro-runtime'];
const IOS = { platform: 'ios', dev: true, minify: false };

// Builds each of the given targets, and prints their bundles or errors.
const BUILD = `
const Metro = require('metro');
(async () => {
  const config = await Metro.loadConfig({});
  const results = [];
  for (const target of JSON.parse(process.argv[2])) {
    const failed = (error) => ({ error: { ...error, message: error.message, stack: undefined } });
    results.push(await Metro.runBuild(config, { entry: 'src/index.js', sourceMap: true, sourceMapUrl: 'map', ...target }).catch(failed));
  }
  const hasBabel = Object.keys(require.cache).some((file) => /@babel.core/.test(file));
  console.log(JSON.stringify({ results, hasBabel }));
})();`;

// Passes worker output on to stderr. The Babel transformer prints each file's name, which shows what was a miss.
const REPORTER = `{ update: ({ type, chunk }) => type.startsWith('worker_') && process.stderr.write(chunk.replace(/^(?=.)/gm, type + ' ')) }`;

function example(t) {
  const app = project(t, { 'build.js': BUILD }, { link: LINK });
  fs.cpSync(path.join(repo, 'examples/metro'), app.root, { recursive: true });
  const head = app.read('metro.config.js').replace(/module\.exports.*/, `config.reporter = ${REPORTER};`);
  const configure = (exported) => app.write({ 'metro.config.js': `${head}\nmodule.exports = ${exported};` });
  const edit = (name, from, to) => app.write({ [name]: app.read(name).replace(from, to) });
  configure('withTransformFarm(config)');
  edit('svg-transformer.js', /=>\s+upstream/, "=> console.log('ran', filename) || upstream");
  // Metro keeps its file map, and by default its cache, in the temporary folder.
  const { root: tmp } = project(t);
  const env = { TMPDIR: tmp, TEMP: tmp, NO_COLOR: undefined };
  const node = async (args, more) => {
    const { status, stdout, stderr } = await app.node(args, { env: { ...env, ...more } });
    assert.equal(status, 0, stderr);
    return { stdout, stderr, ran: [...stderr.matchAll(/^worker_stdout_chunk ran (.*)/gm)].map(([, file]) => file) };
  };
  return {
    ...app,
    env,
    configure,
    edit,
    cli: (...flags) => node([CLI, 'build', 'src/index.js', '-p', 'ios', '-O', 'out/bundle.js', '-z=false', ...flags]),
    async build(targets = [IOS], more = {}) {
      const { stdout, ...rest } = await node(['build.js', JSON.stringify(targets)], more);
      const report = JSON.parse(stdout.trim().split('\n').at(-1));
      return { ...rest, ...report, ...report.results[0] };
    },
  };
}

test("bundles, maps and errors equal Metro's own on each platform, and a warm build runs nothing", async (t) => {
  const app = example(t);
  app.write({ 'src/broken.js': 'const a = 1;\nconst = 2;\n', 'src/dynamic.js': 'require(name);\n' });
  const targets = [IOS, { platform: 'android', minify: true }];
  const failing = ['src/broken.js', 'src/dynamic.js'].map((entry) => ({ ...IOS, entry }));
  const cold = await app.build([...targets, ...failing]);
  const warm = await app.build(targets);
  app.configure('{ ...config, maxWorkers: 2, cacheStores: [] }');
  const plain = await app.build([...targets, ...failing]);

  assert.deepEqual(cold.results, plain.results);
  assert.deepEqual(warm.results, plain.results.slice(0, 2));
  assert.deepEqual(
    warm.results.map(({ code }) => output(code)),
    ['hello ios <svg 1', 'hello android <svg 1'],
  );
  const { type, lineNumber, column, filename } = cold.results[2].error;
  assert.deepEqual([type, lineNumber, column, filename], ['TransformError', 2, 6, path.join('src', 'broken.js')]);
  assert.match(cold.results[3].error.message, /Invalid call at line 1/);
  assert.ok(cold.ran.includes(path.join('src', 'logo.svg')));
  assert.deepEqual([warm.ran, warm.hasBabel, warm.stderr], [[], false, '']);
});

test('a change of a plugin, a variable or an asset needs no reset, and an asset costs no other file', async (t) => {
  const app = example(t);
  await app.build();
  fs.copyFileSync(app.at('src/dot.png'), app.at('src/dot@2x.png'));
  // What is transformed after an asset must not come to depend on it.
  app.write({ 'src/asset-registry.js': 'exports.registerAsset = (it) => it;' });
  assert.equal(output((await app.build()).code), 'hello ios <svg 1,2');
  fs.renameSync(app.at('src/dot@2x.png'), app.at('src/dot@3x.png'));
  const scaled = await app.build();
  assert.deepEqual([output(scaled.code), scaled.ran], ['hello ios <svg 1,3', []]);

  assert.match(output((await app.build([IOS], { GREETING: 'hi' })).code), /^hi /);
  app.edit('inline-env.js', 'file[name]', 'file[name].toUpperCase()');
  assert.match(output((await app.build()).code), /^HELLO /);
});

test("the command's --reset-cache and --max-workers work", async (t) => {
  const app = example(t);
  app.write({ 'out/bundle.js': '' });
  const { ran } = await app.cli();
  assert.equal(output(app.read('out/bundle.js')), 'hello ios <svg 1');
  assert.deepEqual((await app.cli('--max-workers', '2')).ran, []);
  assert.deepEqual((await app.cli('--reset-cache')).ran.sort(), ran.sort());
  assert.ok(ran.length > 0);
});

test("a config's remote store serves another checkout, and a store that throws fails nothing", async (t) => {
  const entries = new Map();
  const server = http.createServer(async (request, response) => {
    if (request.method === 'PUT') entries.set(request.url, await buffer(request));
    response.statusCode = entries.has(request.url) ? 200 : 404;
    response.end(request.method === 'GET' ? entries.get(request.url) : undefined);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  const stores = `({ HttpStore }) => [
    { name: 'Broken', get() { throw new Error('no disk'); }, set() { throw new Error('no disk'); }, clear() {} },
    new HttpStore({ endpoint: 'http://127.0.0.1:${server.address().port}/cache' }),
  ]`;
  const builds = [];
  for (const app of [example(t), example(t)]) {
    app.configure(`withTransformFarm(async () => ({ ...config, cacheStores: ${stores} }))`);
    builds.push(await app.build());
  }
  assert.ok(builds[0].ran.length > 0);
  assert.deepEqual([builds[1].ran, output(builds[1].code)], [[], 'hello ios <svg 1']);
  assert.equal(builds[0].stderr.match(/Broken had a problem/g).length, 1);
});

test("a function in the transformer's config builds in process with one warning, through the user's transformerPath", async (t) => {
  const app = example(t);
  const upstream = JSON.stringify(createRequire(CLI).resolve('metro-transform-worker'));
  app.write({
    'worker.js': `exports.transform = (config, root, file, data, options) =>
      require(${upstream}).transform(config, root, file, file.endsWith('index.js') ? Buffer.from(config.rewrite(String(data))) : data, options);`,
  });
  app.configure(`withTransformFarm(Promise.resolve(mergeConfig(config, {
    transformerPath: require.resolve('./worker.js'),
    transformer: { rewrite: (source) => source.replace('ENV.GREETING', '"inline"') },
  })))`);
  const { code, stderr } = await app.build();
  assert.equal(output(code), 'inline ios <svg 1');
  assert.equal(stderr.match(/transformer\.rewrite cannot be sent to a worker/g).length, 1);
});

for (const [where, flags] of [
  ['', {}],
  [" in Metro's own workers", { 'max-workers': 2 }],
]) {
  const title = `a running server follows a file that a plugin read, a plugin and a new .babelrc${where}`;
  test(title, { timeout: 120_000 }, (t) => followsInputs(t, flags));
}

async function followsInputs(t, flags) {
  const app = example(t);
  app.configure(`withTransformFarm(mergeConfig(config, { server: { port: 0, enhanceMiddleware: (next) => (request, response, fail) => {
    response.setHeader('x-kept', 'yes');
    next(request, response, fail);
  } } }))`);
  app.write({
    'serve.js': `const Metro = require('metro');
      Metro.loadConfig(${JSON.stringify(flags)}).then((config) => Metro.runServer(config, { host: '127.0.0.1', watch: true })).then(({ httpServer }) => {
        process.send(httpServer.address().port);
        process.on('disconnect', () => httpServer.close().closeAllConnections());
      });`,
    'shout.js': `module.exports = () => ({ visitor: { StringLiteral({ node }) { if (node.value === 'ios') Object.assign(node, { value: 'IOS', extra: null }); } } });`,
  });
  const stdio = ['ignore', 'ignore', 'ignore', 'ipc'];
  const child = spawn(process.execPath, ['serve.js'], { cwd: app.root, env: { ...process.env, ...app.env }, stdio });
  const exited = once(child, 'exit');
  app.defer(() => child.kill() && exited);
  const [port] = await once(child, 'message');
  const url = `http://127.0.0.1:${port}/src/index.bundle?platform=ios`;
  const first = await fetch(url);
  assert.deepEqual([output(await first.text()), first.headers.get('x-kept')], ['hello ios <svg 1', 'yes']);

  const WebSocket = createRequire(CLI)('ws');
  const socket = new WebSocket(`ws://127.0.0.1:${port}/hot`);
  const messages = on(socket, 'message');
  const hear = async (pattern) => {
    while (!pattern.test(String((await messages.next()).value[0])));
  };
  await once(socket, 'open');
  socket.send(JSON.stringify({ type: 'register-entrypoints', entryPoints: [url] }));
  await hear(/bundle-registered/);

  app.write({ 'settings.env': 'GREETING=welcome' });
  await hear(/"update".*welcome/);
  app.edit('inline-env.js', 'file[name]', 'file[name].toUpperCase()');
  await hear(/"update".*WELCOME/);
  app.write({ 'src/.babelrc': '{ broken' });
  await hear(/"error".*babelrc/);
  app.write({ 'src/.babelrc': '{ "plugins": ["../shout.js"] }' });
  await hear(/"update".*IOS/);
  assert.equal(output(await (await fetch(url)).text()), 'WELCOME IOS <svg 1');

  socket.close();
  child.disconnect();
  assert.deepEqual(await exited, [0, null]);
}

test('what cannot be honoured is refused by name', () => {
  const refused = (message) => ({ code: 'ERR_FARM_INVALID_OPTION', message });
  assert.throws(() => withTransformFarm(undefined), refused(/"config" must be an object, a promise or a function/));
  assert.throws(() => withTransformFarm({}, { farm: { worker: 2 } }), refused(/Did you mean "workers"/));
  assert.throws(() => withTransformFarm({}, { farm: { routes: [] } }), refused(/farm\.routes/));
  assert.throws(() => withTransformFarm(withTransformFarm({})), refused(/wrapped already/));
});
