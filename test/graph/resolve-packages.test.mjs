import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  ImportNotResolvedError,
  InvalidPackageConfigurationError,
  InvalidPackageError,
  PathNotExportedError,
  PathNotFoundError,
} from 'transform-farm/graph';
import { failure, mapped } from '../support/resolver.mjs';

const WEB = { platform: 'web' };
const IOS = { platform: 'ios' };
const EMPTY = { type: 'empty' };
const MANIFEST = 'node_modules/p/package.json';
const inP = (...names) => names.map((name) => `node_modules/p/${name}`);

test('the first of the main fields wins, and the default ones follow the platform', async (t) => {
  const manifest = { main: 'n', module: 'm', browser: 'b', 'react-native': 'r' };
  const p = await mapped(t, inP('n.js', 'm.js', 'b.js', 'r.js', 'r.ios.js'), { [MANIFEST]: manifest });
  const ask = p.resolver();
  assert.deepEqual([ask('p'), ask('p', WEB), ask('p', IOS)], inP('n.js', 'b.js', 'r.ios.js'));
  assert.deepEqual([p.resolver({ mainFields: ['absent', 'module', 'main'] })('p', WEB)], inP('m.js'));
});

test('a missing entry point is an invalid package, or a warning if there is an index', async (t) => {
  const contents = { [MANIFEST]: { main: 'dist/p.js' }, 'node_modules/q/package.json': { main: 'gone' } };
  const p = await mapped(t, ['node_modules/q/index.js'], contents);
  const ask = p.resolver();
  const error = failure(InvalidPackageError, () => ask('p'));
  assert.deepEqual(
    [error.packageJson, error.field, error.files[0]],
    [p.at(MANIFEST), 'main', p.at(...inP('dist/p.js'))],
  );
  assert.equal(ask('q'), 'node_modules/q/index.js');
  assert.match(ask.warnings.join(), /"main" in .* names gone/);
});

test('browser redirects replace files for everyone, and names inside their package', async (t) => {
  const browser = {
    'main.js': 'web.js',
    './lib/a.js': './lib/a-web',
    './lib/only-in-browser.js': 'lib/a-web.js',
    './lib/off.js': false,
    './lib/d/index.js': 'other',
    './x.js': './y.js',
    './y.js': './x.js',
    fs: false,
    http: 'other',
    dep: './lib/a-web.js',
  };
  const files = inP(
    'main.js',
    'web.js',
    'lib/a.js',
    'lib/a-web.js',
    'lib/off.js',
    'lib/d/index.js',
    'x.js',
    'y.js',
    'fs.js',
  );
  const p = await mapped(t, [...files, 'node_modules/other/b.js'], {
    [MANIFEST]: { main: './main', browser },
    'node_modules/other/package.json': { browser: { './index.js': './b.js' } },
  });
  const ask = p.resolver();
  const inside = (name) => ask(name, WEB, 'node_modules/p/lib/deep/file.js');
  assert.deepEqual([ask('p'), ask('p/lib/a')], inP('main.js', 'lib/a.js'));
  assert.deepEqual([ask('p', WEB), ask('p/lib/a', WEB), ask('p/x', WEB)], inP('web.js', 'lib/a-web.js', 'y.js'));
  assert.deepEqual(['../a.js', '../only-in-browser', 'dep'].map(inside), inP(...Array(3).fill('lib/a-web.js')));
  assert.deepEqual(['../off', 'fs', '../../fs'].map(inside), [EMPTY, EMPTY, ...inP('fs.js')]);
  assert.deepEqual(['http', '../d'].map(inside), ['node_modules/other/b.js', 'node_modules/other/b.js']);
  assert.equal(ask('fs', WEB).type, 'builtin');
});

test("conditions are taken in the package's order, from the kind, the options and the platform", async (t) => {
  const names = ['dev', 'browser', 'react-native', 'import', 'node', 'default'];
  const exports = Object.fromEntries(names.map((name) => [name, `./${name}`]));
  const p = await mapped(t, inP(...names), { [MANIFEST]: { exports } });
  const ask = p.resolver();
  assert.deepEqual(
    [{}, { kind: 'import' }, WEB, { platform: 'browser' }, IOS].map((request) => ask('p', request)),
    inP('node', 'import', 'browser', 'browser', 'react-native'),
  );
  const own = p.resolver({ conditionsByPlatform: { tv: ['browser'] } });
  assert.deepEqual(
    ['tv', 'web', 'constructor'].map((platform) => own('p', { platform })),
    inP('browser', 'default', 'default'),
  );
  assert.deepEqual([p.resolver({ conditions: ['dev'] })('p', WEB)], inP('dev'));
});

test('an exports match gets no extension, platform or redirect, but does get densities', async (t) => {
  const manifest = { exports: { './*': './lib/*' }, browser: { './lib/a.js': false } };
  const files = inP('lib/a.js', 'lib/a.ios.js', 'lib/b.ts', 'lib/i.png', 'lib/i@2x.png');
  const p = await mapped(t, files, { [MANIFEST]: manifest });
  for (const ask of [p.resolver(), p.resolver({ strictExports: true })]) {
    assert.deepEqual([ask('p/a.js', IOS)], inP('lib/a.js'));
    assert.deepEqual(ask('p/i.png', IOS), inP('lib/i.png', 'lib/i@2x.png'));
    assert.deepEqual(failure(PathNotFoundError, () => ask('p/a', IOS)).files.map(p.short), inP('lib/a'));
    failure(PathNotFoundError, () => ask('p/b.js'));
  }
});

for (const [what, exports, type, warning] of [
  ['a subpath that is not exported', { '.': './b.js' }, PathNotExportedError, /does not export "\.\/a"/],
  ['a hidden subpath', { './*': './b.js', './a': null }, PathNotExportedError, /does not export/],
  ['a target outside the package', { './a': '../b.js' }, InvalidPackageConfigurationError, /does not start with/],
  ['a mix of keys', { './a': './b.js', node: './b.js' }, InvalidPackageConfigurationError, /both subpaths and/],
  ['exports that are a boolean', true, InvalidPackageConfigurationError, /must be a string/],
  ['a missing target', { './a': './gone.js' }, PathNotFoundError, /gone\.js, which is missing/],
]) {
  test(`${what} falls back to the file with one warning, and fails under strictExports`, async (t) => {
    const p = await mapped(t, inP('a.js', 'b.js'), { [MANIFEST]: { exports } });
    const ask = p.resolver();
    assert.deepEqual([ask('p/a'), ask('p/a', WEB, 'other/file.js')], inP('a.js', 'a.js'));
    assert.equal(ask.warnings.length, 1);
    assert.match(ask.warnings[0].message, warning);
    failure(type, () => p.resolver({ strictExports: true })('p/a'));
  });
}

test('when the fallback finds nothing either, the error is about exports, and no other copy is used', async (t) => {
  const p = await mapped(t, ['vendor/p/index.js'], { [MANIFEST]: { exports: { '.': { worker: './b.js' } } } });
  const ask = p.resolver({ moduleFolders: ['vendor'] });
  const { packageJson, subpath, conditions } = failure(PathNotExportedError, () => ask('p'));
  assert.deepEqual([packageJson, subpath, conditions], [p.at(MANIFEST), '.', ['node', 'require', 'default']]);
  assert.deepEqual(ask.warnings, []);
});

test('a project reaches itself by its name and through imports', async (t) => {
  const imports = { '#lib/*': './lib/*.js', '#env': { browser: 'p', default: 'fs' }, '#icon': './i.png' };
  const p = await mapped(t, ['lib/a.js', 'lib/b.ts', 'i@2x.png', ...inP('index.js')], {
    'app/package.json': {},
    'package.json': { name: '@me/app', exports: { './a': './lib/a.js' }, imports },
  });
  const ask = p.resolver();
  assert.deepEqual(
    [ask('@me/app/a'), ask('#lib/a'), ask('#lib/b'), ask('#env', WEB), ask('#env').name, ask('#icon')],
    ['lib/a.js', 'lib/a.js', 'lib/b.ts', ...inP('index.js'), 'fs', ['i@2x.png']],
  );
  failure(PathNotFoundError, () => p.resolver({ strictExports: true })('#lib/b'));
  const blamed = (name, from) => failure(ImportNotResolvedError, () => ask(name, {}, from)).packageJson;
  assert.equal(blamed('#none'), p.at('package.json'));
  assert.equal(blamed('#lib/a', 'app/x.js'), p.at('app/package.json'));
  assert.equal(blamed('#lib/a', 'node_modules/p/index.js'), null);
});

test('a package.json is read however it was saved', async (t) => {
  const text = '{\r\n"author": "Zoë",\r\n"main": "m.js"\r\n}\r\n';
  const utf16 = () => Buffer.from(`\uFEFF${text}`, 'utf16le');
  const forms = { bom: `\uFEFF${text}`, le: utf16(), be: utf16().swap16(), latin1: Buffer.from(text, 'latin1') };
  const names = Object.keys(forms);
  const files = names.map((name) => `node_modules/${name}/m.js`);
  const contents = Object.fromEntries(names.map((name) => [`node_modules/${name}/package.json`, forms[name]]));
  const ask = (await mapped(t, files, contents)).resolver();
  assert.deepEqual(
    names.map((name) => ask(name)),
    files,
  );
});

test('a broken package.json fails only the requests that need it, until it is mended', async (t) => {
  const p = await mapped(t, [...inP('index.js'), 'node_modules/q/index.js']);
  const ask = p.resolver();
  for (const broken of ['', '{"main": "index.js",}', 'null', '["index.js"]', '<<<<<<< HEAD\n{}']) {
    p.write({ [MANIFEST]: broken });
    await p.map.refresh();
    const error = failure(InvalidPackageConfigurationError, () => ask('p'));
    assert.equal(error.packageJson, p.at(MANIFEST));
    assert.ok(error.message.includes(p.at(MANIFEST)));
    assert.equal(ask('q'), 'node_modules/q/index.js');
  }
  p.write({ [MANIFEST]: '{"main": 7, "browser": [1], "imports": "x", "name": {}}' });
  await p.map.refresh();
  assert.deepEqual([ask('p'), ask('p', WEB)], inP('index.js', 'index.js'));
});
