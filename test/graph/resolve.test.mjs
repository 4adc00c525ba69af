import assert from 'node:assert/strict';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { FarmError, InvalidOptionError } from 'transform-farm';
import {
  createResolver,
  HastePlugin,
  NameNotFoundError,
  PathNotFoundError,
  UnsupportedSpecifierError,
} from 'transform-farm/graph';
import { failure, mapped } from '../support/resolver.mjs';

const IMPORT = { kind: 'import' };
const inSrc = (...names) => names.map((name) => `src/${name}`);

test('each kind of answer has its shape, and cannot be changed for the next caller', async (t) => {
  const p = await mapped(t, inSrc('a.js', 'i.png'));
  const resolve = createResolver(p.map, { alias: { gone: false } });
  const answers = ['./a', './i.png', 'node:fs', 'gone'].map((specifier) => resolve(specifier, 'src/main.js'));
  assert.deepEqual(answers, [
    { type: 'file', path: p.at('src/a.js') },
    { type: 'assets', paths: [p.at('src/i.png')] },
    { type: 'builtin', name: 'node:fs' },
    { type: 'empty' },
  ]);
  assert.throws(() => answers[1].paths.pop(), TypeError);
  assert.throws(() => Object.assign(answers[0], { path: '' }), TypeError);
});

test('extensions are tried in order, each for the platform, then native, then plain', async (t) => {
  const p = await mapped(t, inSrc('B.ios.js', 'B.native.js', 'B.js', 'C.js', 'C.ios.ts', 'd/index.android.tsx'));
  const ask = p.resolver();
  const on = (platform) => ask('./B', { platform });
  assert.deepEqual(['ios', 'android', 'web', null].map(on), inSrc('B.ios.js', 'B.native.js', 'B.js', 'B.js'));
  assert.equal(ask('./B.js', { platform: 'ios' }), 'src/B.js');
  assert.equal(ask('./d', { platform: 'android' }), 'src/d/index.android.tsx');
  assert.equal(ask('./C', { platform: 'ios' }), 'src/C.js');
  assert.equal(p.resolver({ sourceExts: ['.ts', 'js'] })('./C', { platform: 'ios' }), 'src/C.ios.ts');
  assert.equal(p.resolver({ preferNativePlatform: false })('./B', { platform: 'android' }), 'src/B.js');
  assert.equal(p.resolver({ preferNativePlatform: true })('./B'), 'src/B.native.js');
});

test('a .js name finds its TypeScript source, unless the .js file exists or ts is no source extension', async (t) => {
  const p = await mapped(t, inSrc('a.ts', 'a.ios.ts', 'b.tsx', 'c.mts', 'd.cts', 'e.js', 'e.ts', 'f.d.ts'));
  const ask = p.resolver();
  assert.deepEqual(
    ['./a.js', './b.js', './b.jsx', './c.mjs', './d.cjs', './e.js'].map((name) => ask(name, IMPORT)),
    inSrc('a.ts', 'b.tsx', 'b.tsx', 'c.mts', 'd.cts', 'e.js'),
  );
  assert.equal(ask('./a.js', { platform: 'ios' }), 'src/a.ios.ts');
  assert.equal(p.resolver({ fullySpecified: true })('./a.js', { platform: 'ios', ...IMPORT }), 'src/a.ts');
  failure(PathNotFoundError, () => ask('./f.js'));
  failure(PathNotFoundError, () => p.resolver({ sourceExts: ['js'] })('./a.js'));
});

test('an asset gives all of its densities, lowest first', async (t) => {
  const icons = inSrc('icon@0.75x.png', 'icon.png', 'icon@1.5x.png', 'icon@2x.png', 'icon@10x.png');
  const p = await mapped(t, [...icons, ...inSrc('icon@2x.jpg', 'icon2@2x.png', 'icon@big.png', 'l.svg', 'm.svg.js')]);
  const ask = p.resolver();
  assert.deepEqual(ask('./icon.png'), icons);
  assert.deepEqual(ask('./icon.jpg'), ['src/icon@2x.jpg']);
  assert.deepEqual(ask('./icon@2x.png'), ['src/icon@2x.png']);
  assert.equal(ask('./m.svg'), 'src/m.svg.js');
  assert.equal(p.resolver({ sourceExts: ['js', 'svg'] })('./l.svg'), 'src/l.svg');
  assert.equal(p.resolver({ assetExts: ['jpg'] })('./icon.png'), 'src/icon.png');
  assert.ok(failure(PathNotFoundError, () => ask('./none.png')).files.includes(p.at('src/none.png')));
});

test('an import may be a path or a URL', async (t) => {
  const p = await mapped(t, inSrc('a b.js', '100%.js', 'c#/d.js', 'a%41.js', 'aA.js'));
  const ask = p.resolver();
  assert.deepEqual(
    ['./a%20b.js', './a b?raw', './100%.js', './c#/d', './a%41.js'].map((name) => ask(name, IMPORT)),
    inSrc('a b.js', 'a b.js', '100%.js', 'c#/d.js', 'a%41.js'),
  );
  const exact = p.resolver({ fullySpecified: true, alias: { c: './src/c#' } });
  assert.equal(exact('c/d.js', IMPORT), 'src/c#/d.js');
  assert.equal(exact(pathToFileURL(p.at('src/a%41.js')).href, IMPORT), 'src/a%41.js');
  failure(UnsupportedSpecifierError, () => exact('./100%.js', IMPORT));
  failure(PathNotFoundError, () => ask('./50%.js', IMPORT));
});

test("Node's modules win on Node, and an installed polyfill wins elsewhere", async (t) => {
  const p = await mapped(t, ['node_modules/events/index.js']);
  const ask = p.resolver();
  const web = { platform: 'web' };
  assert.deepEqual(ask('events'), { type: 'builtin', name: 'events' });
  assert.equal(ask('events', web), 'node_modules/events/index.js');
  assert.deepEqual(ask('node:events', web), { type: 'builtin', name: 'node:events' });
  assert.deepEqual(ask('fs', web), { type: 'builtin', name: 'fs' });
  const own = p.resolver({ builtins: ['electron', 'bun:test'] });
  assert.deepEqual([own('electron').type, own('bun:test').type], ['builtin', 'builtin']);
  failure(NameNotFoundError, () => own('fs'));
});

test('an alias replaces whole segments, once, and the longest wins', async (t) => {
  const packages = ['preact/compat/index.js', 'preact/compat/jsx.js', 'react-dom/index.js', 'x/lib/index.js'];
  const p = await mapped(t, ['src/a.ts', 'other/b.js', 'shim.js', ...packages.map((file) => `node_modules/${file}`)]);
  const alias = {
    react: 'preact/compat',
    '@/': './src/',
    '@/deep': p.at('other'),
    fs: './shim',
    x: 'x/lib',
    no: false,
  };
  const ask = p.resolver({ alias });
  assert.deepEqual(
    ['react', 'react/jsx', 'react-dom', 'x', '@/a', '@/deep/b', 'fs', 'no/sub'].map((name) => ask(name)),
    [...packages.map((file) => `node_modules/${file}`), 'src/a.ts', 'other/b.js', 'shim.js', { type: 'empty' }],
  );
  failure(NameNotFoundError, () => ask('toString'));
});

test('module folders are searched after every node_modules', async (t) => {
  const p = await mapped(t, ['node_modules/a/index.js', 'vendor/a/index.js', 'vendor/b.js', 'src/ui/Button.tsx']);
  const ask = p.resolver({ moduleFolders: ['vendor', p.at('src')] });
  assert.deepEqual(
    [ask('a'), ask('b'), ask('ui/Button')],
    ['node_modules/a/index.js', 'vendor/b.js', 'src/ui/Button.tsx'],
  );
  const error = failure(NameNotFoundError, () => ask('@no/such/file'));
  assert.deepEqual(error.folders.slice(0, 2), [p.at('src/node_modules'), p.at('node_modules')]);
  assert.deepEqual(error.folders.slice(-2), [p.at('vendor'), p.at('src')]);
  assert.match(error.message, /has no "@no\/such" in these folders/);
});

test('Haste modules and packages come before node_modules', async (t) => {
  const files = ['ui/Button.js', 'ui/Button.ios.js', 'ui/Button.native.js', 'kit/m.js', 'node_modules/kit/index.js'];
  const plugins = [new HastePlugin({ getName: (file) => (/Button/.test(file) ? 'Button' : undefined) })];
  const p = await mapped(t, files, { 'kit/package.json': { name: 'kit', main: 'm' } }, { plugins, platforms: ['ios'] });
  const ask = p.resolver();
  assert.deepEqual(
    [null, 'ios', 'android'].map((platform) => ask('Button', { platform })),
    files.slice(0, 3),
  );
  assert.deepEqual([ask('kit'), ask('kit/m')], ['kit/m.js', 'kit/m.js']);
  assert.ok(failure(PathNotFoundError, () => ask('kit/none')).files.includes(p.at('kit/none.js')));
});

test('a hook can answer, rewrite or pass on any request, and is asked every time', async (t) => {
  const p = await mapped(t, inSrc('a.js', 'a.ios.js'));
  let calls = 0;
  const ask = p.resolver({
    resolveRequest(specifier, fromFile, _request, next) {
      calls++;
      if (specifier === 'virtual:x') return { type: 'empty' };
      if (specifier === 'wrong') return { type: 'sourceFile', filePath: fromFile };
      return specifier === 'old' ? next('./a', fromFile) : undefined;
    },
  });
  assert.deepEqual(
    [ask('virtual:x'), ask('old', { platform: 'ios' }), ask('./a'), ask('./a')],
    [{ type: 'empty' }, 'src/a.ios.js', 'src/a.js', 'src/a.js'],
  );
  assert.equal(calls, 4);
  assert.match(failure(InvalidOptionError, () => ask('wrong')).message, /resolveRequest.*type: 'file', path/);
});

test('a linked file imports from where it really is', async (t) => {
  const files = ['store/a/index.js', 'store/node_modules/dep/index.js', 'node_modules/dep/index.js'];
  const ask = (await mapped(t, files, {}, { links: { 'node_modules/a': 'store/a' } })).resolver();
  assert.equal(ask('a'), 'store/a/index.js');
  assert.equal(ask('dep', {}, 'node_modules/a/index.js'), 'store/node_modules/dep/index.js');
});

test('no answer outlives a change to the map', async (t) => {
  const files = [
    'src/a.ts',
    'src/i.png',
    'node_modules/p/one.js',
    'node_modules/p/other.js',
    'node_modules/q/index.js',
  ];
  const p = await mapped(t, files, { 'node_modules/p/package.json': { main: 'one' } });
  const ask = p.resolver();
  const all = () => ['./a', './i.png', 'p', 'q'].map((name) => ask(name));
  assert.deepEqual(all(), ['src/a.ts', ['src/i.png'], 'node_modules/p/one.js', 'node_modules/q/index.js']);
  failure(PathNotFoundError, () => ask('./new/b'));

  p.write({ 'src/a.js': '', 'src/i@2x.png': '', 'src/node_modules/q.js': '', 'src/new/b.js': '' });
  p.write({ 'node_modules/p/package.json': '{"main":"other"}' });
  await p.map.refresh();
  assert.deepEqual(all(), ['src/a.js', inSrc('i.png', 'i@2x.png'), 'node_modules/p/other.js', 'src/node_modules/q.js']);
  assert.equal(ask('./new/b'), 'src/new/b.js');

  p.remove('src/new');
  await p.map.refresh();
  failure(PathNotFoundError, () => ask('./new/b'));
});

test('a missing path lists the files tried, and each error names its own importer', async (t) => {
  const p = await mapped(t, ['src/a/other.js']);
  const ask = p.resolver({ sourceExts: ['js'] });
  for (const from of inSrc('one.js', 'two.js')) {
    const error = failure(PathNotFoundError, () => ask('./a', { platform: 'web' }, from));
    assert.ok(error instanceof FarmError);
    assert.deepEqual([error.code, error.specifier, error.fromFile], ['ERR_FARM_PATH_NOT_FOUND', './a', p.at(from)]);
    assert.deepEqual(
      error.files.map(p.short),
      inSrc('a', 'a.web.js', 'a.js', 'a/index', 'a/index.web.js', 'a/index.js'),
    );
    for (const file of [...error.files, p.at(from)]) assert.ok(error.message.includes(file));
  }
});

test('what can name no file is refused as unsupported', async (t) => {
  const ask = (await mapped(t, [])).resolver();
  for (const specifier of ['', 'https://example.com/a.js', 'data:text/javascript,', 'node:none', 'file:///a%2fb']) {
    assert.equal(failure(UnsupportedSpecifierError, () => ask(specifier)).specifier, specifier);
  }
});

test('wrong options and arguments are named', async (t) => {
  const { map } = await mapped(t, ['a.js']);
  const resolve = createResolver(map);
  resolve('./a', 'b.js');
  for (const [action, message] of [
    [() => createResolver(Promise.resolve(map)), /await createFileMap/],
    [() => createResolver(map, { sourceExt: ['js'] }), /Did you mean "sourceExts"/],
    [() => createResolver(map, { conditionsByPlatform: { web: 'browser' } }), /"conditionsByPlatform" must be/],
    [() => createResolver(map, { alias: new Map() }), /"alias" must be a plain object/],
    [() => createResolver(map, { alias: { '~/*': './lib/*' } }), /The alias "~\/\*" has a "\*"/],
    [() => resolve(undefined, 'b.js'), /"specifier" must be a string/],
    [() => resolve('./a'), /"fromFile" must be a path/],
    [() => resolve('./a', 'b.js', 'ios'), /must be an object/],
    [() => resolve('./a', 'b.js', { kind: 'esm' }), /"kind" must be 'import' or 'require'/],
  ]) {
    assert.match(failure(InvalidOptionError, action).message, message);
  }
});
