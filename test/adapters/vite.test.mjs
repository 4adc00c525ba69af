import assert from 'node:assert/strict';
import { EventEmitter, on } from 'node:events';
import path from 'node:path';
import { test } from 'node:test';
import theirs from '@rollup/plugin-babel';
import ours from 'transform-farm/vite';
import { build, createLogger, createServer } from 'vite';
import { repo } from '../support/project.mjs';
import { needsNode24 } from './babel8.mjs';
import * as support from './rollup-support.mjs';

const { contentsOf, editUntil, example, stampPlugin, succeed } = support;
const BUILD = [path.join(repo, 'node_modules/vite/bin/vite.js'), 'build'];
const VITEST = [path.join(repo, 'node_modules/vitest/vitest.mjs'), 'run'];
const WAITS = { timeout: 120_000 };
const OPTIONS = { babelHelpers: 'bundled', include: '**/src/**' };

const replacing = (from, to) =>
  `module.exports = () => ({ visitor: { StringLiteral({ node }) { if (node.value === '${from}') node.value = '${to}'; } } });`;
const runBundle = (app) => succeed(app, [Object.keys(contentsOf(app, 'dist')).find((name) => name.endsWith('.js'))]);

async function serve(app, plugins, config) {
  const warnings = [];
  const server = await createServer({
    root: app.root,
    configFile: false,
    plugins,
    customLogger: { ...createLogger('silent'), warn: (message) => warnings.push(message) },
    optimizeDeps: { noDiscovery: true },
    server: { host: '127.0.0.1', port: 0, preTransformRequests: false },
    ...config,
  });
  app.defer(() => server.close());
  await server.listen();
  const origin = `http://127.0.0.1:${server.httpServer.address().port}`;
  return { server, warnings, get: async (url) => (await fetch(origin + url)).text() };
}

/**
 * Gives a way to wait for the update to browsers after which a module matches. One edit may cause several, so an
 * update can still be that of the edit before.
 */
function updatesOf({ server, get }) {
  const events = new EventEmitter();
  const updates = on(events, 'update');
  server.environments.client.hot.send = (payload) => events.emit('update', payload);
  return async (url, pattern) => {
    for (;;) {
      const [sent] = (await updates.next()).value;
      if (sent.type !== 'error' && pattern.test(await get(url))) return sent;
    }
  };
}

test('the example builds as with @rollup/plugin-babel, then without Babel, and follows a plugin edit', async (t) => {
  const app = example(t, 'vite');
  app.write({ 'theirs.js': app.read('vite.config.js').replace('transform-farm/vite', '@rollup/plugin-babel') });
  await succeed(app, [...BUILD, '-c', 'theirs.js']);
  const expected = contentsOf(app, 'dist');
  for (const run of [succeed, support.succeedWithoutBabel]) {
    app.remove('dist');
    await run(app, BUILD);
    assert.deepEqual(contentsOf(app, 'dist'), expected);
  }
  app.write({ 'stamp.cjs': app.read('stamp.cjs').replace('first', 'other') });
  await succeed(app, BUILD);
  assert.equal(await runBundle(app), 'Hello, farm (mood, other)\n');
});

test('a server build runs', async (t) => {
  const app = example(t, 'vite');
  await succeed(app, [...BUILD, '--ssr', 'src/main.js']);
  assert.equal(await runBundle(app), 'Hello, farm (mood, first)\n');
});

test('build --watch follows a plugin edit, and a .babelrc as it comes, changes and goes', WAITS, async (t) => {
  const app = example(t, 'vite');
  const watcher = await build({
    root: app.root,
    configFile: false,
    logLevel: 'silent',
    plugins: [ours({ ...OPTIONS, farm: { workers: 1 } })],
    build: { watch: {}, ssr: 'src/main.js' },
  });
  app.defer(() => watcher.close());
  const shows = (pattern) =>
    new Promise((resolve) => {
      watcher.on('event', ({ code }) => {
        // The next build may have emptied the folder already.
        if (code === 'BUNDLE_END' && app.exists('dist/main.js') && pattern.test(app.read('dist/main.js'))) resolve();
      });
    });
  await shows(/first/);
  await editUntil(() => app.write({ 'stamp.cjs': stampPlugin(`'edited'`) }), shows(/edited/));
  for (const word of ['appeared', 'altered']) {
    app.write({ [`${word}.cjs`]: replacing('edited', word), 'src/.babelrc': `{ "plugins": ["../${word}.cjs"] }` });
    await shows(RegExp(word));
  }
  app.remove('src/.babelrc');
  await shows(/edited/);
});

test('the dev server serves the same modules, with queries, virtual ones and the helpers', async (t) => {
  const app = example(t, 'vite');
  const virtual = {
    name: 'virtual',
    resolveId: (id) => (id === 'virtual:/src/a.js' ? id : null),
    load: (id) => (id === 'virtual:/src/a.js' ? 'export default __STAMP__;' : null),
  };
  const actual = await serve(app, [virtual, ours(OPTIONS)]);
  const expected = await serve(app, [virtual, theirs({ ...OPTIONS, cwd: app.root })]);
  for (const [url, pattern] of [
    ['/src/greet.js', /"first"/],
    ['/src/greet.js?variant=1', /"first"/],
    ['/@id/virtual:/src/a.js', /"first"/],
    ['/@id/__x00__rollupPluginBabelHelpers.js', /as objectWithoutProperties/],
  ]) {
    const code = await actual.get(url);
    assert.match(code, pattern);
    assert.equal(code, await expected.get(url));
  }
  assert.deepEqual(actual.warnings, []);
});

test('a source, what a plugin read or listed, and a new .babelrc each cause a hot update', WAITS, async (t) => {
  const source = (name) =>
    `export const ${name} = { stamp: __STAMP__ }; if (import.meta.hot) import.meta.hot.accept();`;
  const app = example(t, 'vite', {
    'stamp.cjs': stampPlugin(`fs.readFileSync(here('stamp.txt'), 'utf8') + ':' + fs.readdirSync(here('src/pages'))`),
    'stamp.txt': 'one',
    'src/pages/a': '',
    'src/hot.js': source('before'),
  });
  // The plugin and its files are outside Vite's root.
  const { server, get } = await serve(app, [ours({ ...OPTIONS, farm: { workers: 1 } })], { root: app.at('src') });
  const updateTo = updatesOf({ server, get });
  assert.match(await get('/hot.js'), /one:a/);
  assert.equal((await server.ssrLoadModule('/hot.js')).before.stamp, 'one:a');

  for (const [files, pattern] of [
    [{ 'src/hot.js': source('after') }, /after/],
    [{ 'stamp.txt': 'two' }, /two:a"/],
    [{ 'src/pages/b': '' }, /two:a,b/],
    [{ 'src/.babelrc': '{ "compact": true }' }, /after=\{/],
  ]) {
    const sent = await editUntil(() => app.write(files), updateTo('/hot.js', pattern));
    const paths = new Set(sent.updates?.map((update) => update.path));
    assert.deepEqual([...paths], ['/hot.js'], JSON.stringify({ files, sent }));
  }
  assert.equal((await server.ssrLoadModule('/hot.js')).after.stamp, 'two:a,b');
});

test("an error has Vite's location and frame, and mending the plugin reloads the page", WAITS, async (t) => {
  const app = example(t, 'vite', {
    'stamp.cjs': stampPlugin(`(() => { throw path.buildCodeFrameError('No'); })()`),
    'src/a.js': 'let a;\nlet b = __STAMP__;',
  });
  const { server, get } = await serve(app, [ours(OPTIONS)]);
  const error = await server.environments.client.transformRequest('/src/a.js').catch((thrown) => thrown);
  assert.deepEqual([path.resolve(error.loc.file), error.loc.line, error.loc.column], [app.at('src/a.js'), 2, 8]);
  assert.match(error.frame, /2 +\| +let b = __STAMP__/);
  const updated = updatesOf({ server, get })('/src/a.js', /mended/);
  const sent = await editUntil(() => app.write({ 'stamp.cjs': stampPlugin(`'mended'`) }), updated);
  assert.equal(sent.type, 'full-reload');
});

test('SSR runs with an inline plugin, with one warning, and with a routed asset', async (t) => {
  const app = example(t, 'vite', {
    'size.mjs': `export const transform = ({ source }) => ({ code: 'export default ' + source.length });`,
    'src/a.svg': '<svg/>',
    'src/server.js': `export { default as size } from './a.svg'; export { greet } from './greet.js';`,
  });
  const farm = { routes: [{ include: '*.svg', transformer: './size.mjs' }] };
  const { server, warnings } = await serve(app, [ours({ ...OPTIONS, plugins: [() => ({ visitor: {} })], farm })]);
  const { greet, size } = await server.ssrLoadModule('/src/server.js');
  assert.deepEqual([greet({ a: 1 }), size], ['Hello, world (a, first)', 6]);
  assert.equal(warnings.length, 1);
  assert.match(warnings[0], /cannot be sent to a worker/);
});

test('Vitest passes, passes again without Babel, and fails after a plugin edit', async (t) => {
  const app = example(t, 'vite', {}, ['vitest']);
  await succeed(app, VITEST);
  await support.succeedWithoutBabel(app, VITEST);
  app.write({ 'stamp.cjs': stampPlugin(`'other'`) });
  const { status, stderr } = await app.node(VITEST, { env: { NO_COLOR: '1' } });
  assert.equal(status, 1);
  assert.match(stderr, /mood, other.*greet\.test\.js:5/s);
});

for (const [change, file, text, before] of [
  ['a plugin edit', 'stamp.cjs', stampPlugin(`'first'`)],
  ['a new .babelrc', 'src/.babelrc', '{ "plugins": ["../late.cjs"] }'],
  ['a typo in a config is mended', 'src/.babelrc', '{ "plugins": ["../late.cjs"] }', { 'src/.babelrc': '{ "a" 1 }' }],
  ['a plugin that threw is mended', 'stamp.cjs', stampPlugin(`'first'`), { 'stamp.cjs': stampPlugin('missing') }],
]) {
  test(`Vitest in watch mode runs a test again after ${change}`, WAITS, (t) => runsAgain(t, file, text, before));
}

async function runsAgain(t, file, text, before) {
  const files = { 'stamp.cjs': stampPlugin(`'other'`), 'late.cjs': replacing('other', 'first'), ...before };
  const app = example(t, 'vite', files, ['vitest']);
  // In a process of its own, since Vitest sets the exit code for each run that fails or is cut short.
  const program = `import { writeFileSync } from 'node:fs';
import { createVitest } from 'vitest/node';
const states = [];
function onTestRunEnd(_modules, _errors, state) {
  states.push(state);
  if (state !== 'passed') return;
  writeFileSync('first-state', states[0]);
  process.exit(0);
}
const vitest = await createVitest('test', { watch: true, reporters: [{ onTestRunEnd }] });
await vitest.start();
// Nothing says when the watcher is ready, so the edit is made until it is seen.
for (let pause = 2000; ; pause *= 2) {
  await new Promise((resolve) => setTimeout(resolve, pause));
  writeFileSync('${file}', ${JSON.stringify(text)});
}`;
  app.write({ 'watch.mjs': program });
  await app.node(['watch.mjs']);
  assert.equal(app.read('first-state'), 'failed');
}

test('Babel 8 builds, with bundled helpers', needsNode24, async (t) => {
  const app = example(t, 'vite');
  support.useBabel8(app);
  await succeed(app, BUILD);
  assert.equal(await runBundle(app), 'Hello, farm (mood, Babel 8)\n');
});
