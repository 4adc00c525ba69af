import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { test } from 'node:test';
import { createFileMap } from 'transform-farm/graph';
import { repo } from '../support/project.mjs';
import { contentsOf, FULL, mapProject, sha1 } from './map-support.mjs';

const onLinux = { skip: process.platform !== 'linux' };

test('the files, sizes and hashes of real packages are those that metro-file-map finds', async (t) => {
  const { default: MetroFileMap } = createRequire(import.meta.url)('metro-file-map');
  const roots = ['@babel', 'rxjs', 'webpack'].map((name) => path.join(repo, 'node_modules', name));
  const shared = { roots, extensions: ['js', 'json', 'ts'], computeSha1: true };
  const metro = new MetroFileMap({
    ...shared,
    rootDir: repo,
    ignorePattern: /rxjs[\\/]dist[\\/]esm5[\\/]/,
    retainAllFiles: true,
    useWatchman: false,
    maxWorkers: 1,
    healthCheck: { enabled: false },
    cacheManagerFactory: () => ({ async read() {}, async write() {}, async end() {} }),
  });
  t.after(() => metro.end());
  const { fileSystem } = await metro.build();
  const map = await createFileMap({ ...shared, root: repo, ignore: 'node_modules/rxjs/dist/esm5', cacheDir: false });
  const facts = (from) => from.getAllFiles().map((file) => `${file} ${from.getSize(file)} ${from.getSha1(file)}`);
  assert.ok(map.startup.files > 2000);
  assert.deepEqual(facts(map).sort(), facts(fileSystem).sort());
});

test('threads give what the calling thread gives, and start only when there is enough to do', async (t) => {
  const big = (index) => `require('./dep-${index}');\n${'// filler\n'.repeat(150_000)}import 'last';`;
  const p = mapProject(t, {
    'extractor.cjs': `const { isMainThread } = require('node:worker_threads');
      exports.extract = (code, path, builtIn) => [...builtIn(code), isMainThread ? 'main' : 'thread'];`,
    'small/a.js': '',
    ...Object.fromEntries(Array.from({ length: 14 }, (_, index) => [`big/${index}.js`, big(index)])),
  });
  const options = { ...FULL, cacheDir: false, roots: ['big'] };
  const pooled = await p.open({ ...options, workers: 2 });
  assert.deepEqual(contentsOf(pooled), contentsOf(await p.open({ ...options, workers: 0 })));
  assert.equal(pooled.getSha1('big/3.js'), sha1(big(3)));
  const custom = { ...options, dependencyExtractor: './extractor.cjs' };
  assert.deepEqual((await p.open(custom)).getDependencies('big/3.js'), ['./dep-3', 'last', 'thread']);
  assert.deepEqual((await p.open({ ...custom, roots: ['small'] })).getDependencies('small/a.js'), ['main']);
});

test('roots, extensions and ignore choose the files, and package.json is always one', async (t) => {
  const kept = ['a/index.js', 'a/node_modules/x/package.json', 'a/types.d.ts', 'b/deep/er.js'];
  const dropped = ['a/x.css', 'a/x.ts', 'a/.git/x.js', 'a/dist/x.js', 'b/x.test.js', 'b/y.test.js', 'b/gen/x.js'];
  const names = [...kept, ...dropped, 'a/node_modules/.cache/x.js', 'a/tmp/x.js', 'c/x.js'];
  const p = mapProject(t, Object.fromEntries(names.map((name) => [name, ''])));
  const map = await p.open({
    roots: ['a', p.at('b'), 'b/deep'],
    extensions: ['js', '.d.ts'],
    ignore: ['**/dist/**', 'b/gen/', p.at('a/tmp'), /\.test\.js$/g],
  });
  assert.deepEqual(p.names(map.getAllFiles()), kept);
});

test('queries take relative and absolute paths, and know nothing of other files', async (t) => {
  const code = "import a from './a'; require('b'); require('b'); // require('c')";
  const p = mapProject(t, { 'src/x.js': code, 'src/.y.ts': '', 'src/z.test.js': '', 'logo.png': "require('no')" });
  const map = await p.open(FULL);
  for (const name of ['src/x.js', p.at('src/x.js'), 'src/../src/x.js']) {
    assert.deepEqual(
      [map.exists(name), map.getSize(name), map.getSha1(name), map.getDependencies(name)],
      [true, code.length, sha1(code), ['./a', 'b']],
    );
  }
  for (const name of ['src', 'none.js', 'src/x.js/y', '..', '']) {
    assert.deepEqual([map.exists(name), map.getSize(name), map.getSha1(name)], [false, undefined, undefined]);
  }
  assert.deepEqual(map.getDependencies('logo.png'), []);
  assert.deepEqual(p.names(map.matchFiles(/src\/.*\.js$/g)), ['src/x.js', 'src/z.test.js']);
  assert.deepEqual(p.names(map.matchFiles('\\.png$')), ['logo.png']);
  assert.deepEqual(p.names(map.matchFilesWithGlob(['**/*.{js,ts}', '!**/*.test.js'])), ['src/.y.ts', 'src/x.js']);
  assert.deepEqual(p.names(map.matchFilesWithGlob('*.ts', 'src')), ['src/.y.ts']);
  assert.deepEqual(p.names(map.matchFilesWithGlob(new Set(['!src/**']))), ['logo.png']);
});

test('symlinks lead to files, to folders and out of the root; dangling and cyclic ones lead nowhere', async (t) => {
  const p = mapProject(t, { 'app/real/a.js': 'a', 'out/b.js': 'b', 'far/c.js': 'c', 'lone.js': '', 'other.js': '' });
  const links = { file: 'real/a.js', folder: 'real', chain: 'folder', out: '../out', lone: '../lone.js', up: '..' };
  for (const [name, target] of Object.entries({ ...links, gone: 'none', ping: 'pong', pong: 'ping', self: '.' })) {
    p.link(`app/${name}`, target);
  }
  p.link('out/far', p.at('far'));
  p.link('far/back', '../out');
  p.link('alias', 'app');
  for (const start of ['cold', 'warm']) {
    const map = await p.open({ ...FULL, root: p.at('alias') });
    assert.equal(map.startup.fromSnapshot, start === 'warm');
    assert.deepEqual(p.names(map.getAllFiles()), ['app/real/a.js', 'far/c.js', 'lone.js', 'out/b.js']);
    const good = ['file', 'chain', 'chain/a.js', 'self/self/file', 'out/far/back/b.js', 'lone', 'up/app/file'];
    for (const name of good.map((each) => p.at(`alias/${each}`))) {
      assert.equal(map.getRealPath(name), fs.realpathSync(name));
    }
    for (const name of ['gone', 'ping', 'ping/a.js', 'up/other.js']) assert.equal(map.getRealPath(name), undefined);
    assert.equal(map.getSha1('out/far/c.js'), sha1('c'));
  }
  const closed = await p.open({ root: p.at('app'), followLinks: false });
  assert.deepEqual([closed.exists('chain/a.js'), closed.exists('out/b.js')], [true, false]);
  assert.deepEqual(p.warnings, []);
});

test('findUp gives the closest match, stops where told, and names what would change its answer', async (t) => {
  const p = mapProject(t, { 'package.json': '', 'a/b/x.js': '', 'a/package.json/x': '', 'node_modules/m/x.js': '' });
  p.link('short', 'a/b');
  const map = await p.open();
  const found = map.findUp('short/x.js', 'package.json');
  assert.deepEqual([found.path, found.folder], [p.at('package.json'), p.root]);
  assert.deepEqual(p.names(found.invalidatedBy), [
    'a/b',
    'a/b/package.json',
    'a/b/x.js',
    'a/package.json',
    'package.json',
    'short',
  ]);
  assert.equal(map.findUp('a/b', 'node_modules/m', { type: 'folder' }).path, p.at('node_modules/m'));
  assert.equal(map.findUp('a/not/there.js', 'package.json').path, p.at('package.json'));
  for (const from of ['node_modules/m/x.js', 'a/node_modules/absent/x.js']) {
    assert.equal(map.findUp(from, 'package.json', { stopAt: 'node_modules' }).path, undefined);
  }
});

test('odd names and encodings are mapped and scanned like any other', onLinux, async (t) => {
  const code = "require('é');";
  const names = [
    '__proto__',
    'constructor/a',
    'a b',
    'new\nline',
    '[id]',
    '日本😀',
    'back\\slash',
    '-rf',
    '"q"',
    '..a',
  ];
  const utf16 = Buffer.from(`\uFEFF${code}`, 'utf16le');
  const p = mapProject(t, {
    ...Object.fromEntries(names.map((name) => [`${name}.js`, code])),
    'bom.js': `\uFEFF${code}\r\n`,
    'le.js': utf16,
    'be.js': Buffer.from(utf16).swap16(),
    'stray.js': Buffer.concat([Buffer.from('// \xe9\n', 'latin1'), Buffer.from(code)]),
  });
  execFileSync('mkfifo', [p.at('pipe.js')]);
  fs.writeFileSync(Buffer.concat([Buffer.from(p.at('bad')), Buffer.from([0xff])]), '');
  for (const map of [await p.open(FULL), await p.open(FULL)]) {
    const imports = map.matchFilesWithGlob('**/*.js').map((file) => map.getDependencies(file));
    assert.deepEqual(imports, Array(names.length + 4).fill(['é']));
  }
  assert.equal(p.warnings.length, 2);
  assert.match(p.warnings[0].message, /bad.*not valid UTF-8/);
});

test('UTF-16 without a byte order mark gives a warning, and not an empty list of imports', async (t) => {
  const p = mapProject(t, { 'a.js': Buffer.from("require('b');", 'utf16le') });
  assert.equal((await p.open(FULL)).getDependencies('a.js'), undefined);
  assert.match(p.warnings[0].message, /a\.js.*UTF-16 without a byte order mark/);
});

test('a file that changes between its stat and its read gives no warning, and is reported again', async (t) => {
  const p = mapProject(t, {
    // It runs for each file as that is read, so the first one can change the others in between.
    'extractor.cjs': `const fs = require('node:fs');
      exports.extract = (code, path) => {
        if (code !== 'first') return [];
        fs.writeFileSync(path.replace(/a.js$/, 'b.js'), 'longer');
        fs.rmSync(path.replace(/a.js$/, 'c.js'));
        fs.mkdirSync(path.replace(/a.js$/, 'c.js'));
        return [];
      };`,
    ...{ 'src/a.js': 'first', 'src/b.js': '', 'src/c.js': '' },
  });
  const map = await p.open({ ...FULL, roots: ['src'], dependencyExtractor: './extractor.cjs' });
  assert.deepEqual(p.describe(await map.refresh()), ['change src/b.js', 'delete src/c.js']);
  assert.deepEqual([map.getSize('src/b.js'), p.warnings], [6, []]);
});

test('a custom extractor gets the code and the path, and its failure costs only that file', async (t) => {
  const p = mapProject(t, {
    'extractor.mjs': `export function extract(code, path) {
      if (code === 'bad') throw new Error('no good');
      return code === 'wrong' ? 'text' : new Set([code, path]);
    }`,
    'src/a.css': 'a',
    'src/bad.js': 'bad',
    'src/wrong.js': 'wrong',
    'src/image.png': Buffer.from([1, 0, 2]),
  });
  const map = await p.open({ roots: ['src'], dependencyExtractor: './extractor.mjs' });
  assert.deepEqual(map.getDependencies('src/a.css'), ['a', p.at('src/a.css')]);
  assert.deepEqual([map.getDependencies('src/image.png'), map.getDependencies('src/bad.js')], [[], undefined]);
  assert.deepEqual(await map.refresh(), []);
  assert.deepEqual(
    p.warnings.map(({ code, path: file }) => `${code} ${p.short(file)}`),
    ['ERR_FARM_MAP_SCAN src/bad.js', 'ERR_FARM_MAP_SCAN src/wrong.js'],
  );
  assert.match(p.warnings[0].message, /no good/);
});

test('wrong options and arguments are refused by name', async (t) => {
  const p = mapProject(t, { 'a.js': '' });
  const plugin = { name: 'twin', bulkUpdate() {} };
  for (const [options, message] of [
    [{ extension: ['js'] }, /Did you mean "extensions"/],
    [{ roots: ['none'] }, /"roots" must be a folder that exists/],
    [{ root: p.at('a.js') }, /"root" must be a folder/],
    [{ ignore: [1] }, /"ignore" must be/],
    [{ plugins: [{}] }, /a name and a bulkUpdate/],
    [{ plugins: [plugin, plugin] }, /two plugins are named "twin"/],
    [{ dependencyExtractor: './none.js' }, /was not found/],
    [{ dependencyExtractor: './a.js' }, /must export a function/],
  ]) {
    await assert.rejects(p.open(options), { code: 'ERR_FARM_INVALID_OPTION', message });
  }
  const map = await p.open();
  assert.throws(() => map.getSha1('a.js'), /computeSha1: true/);
  assert.throws(() => map.getDependencies('a.js'), /computeDependencies: true/);
  assert.throws(() => map.exists(undefined), /"path" must be a string/);
  assert.throws(() => map.findUp('.', '../x'), /"subpath" must be/);
  assert.throws(() => map.on('add', () => {}), /"event" must be 'change'/);
  await map.end();
  await assert.rejects(map.refresh(), { code: 'ERR_FARM_ENDED' });
});
