import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import babel from '@babel/core';
import { farmProject, RUNTIMES } from '../support/farm.mjs';

const link = ['@babel/core', '@babel/preset-env', '@babel/preset-typescript', 'transform-farm'];
const rename = (to) =>
  `() => ({ visitor: { Identifier(path, state) { if (path.node.name === 'before') path.node.name = '${to}'; state.file.metadata.seen = new Set(['${to}']); } } })`;

test("code, map and metadata are plain Babel's, under every kind of config", async (t) => {
  const sources = {
    'src/a.js': '#!/usr/bin/env node\r\nexport const a = before ?? 1;\r\n',
    'src/b.ts': 'enum E { A }\nexport const b: E = before?.c;',
    'src/nested/c.js': 'before; class C { #p = 1 }',
    'src/old/d.js': 'before; () => 1',
    'src/empty.js': '',
    'src/marked.js': '\uFEFFbefore;',
    'src/mapped.js': 'before;\n//# sourceMappingURL=mapped.js.map',
  };
  const p = farmProject(
    t,
    {
      ...sources,
      'src/mapped.js.map': JSON.stringify({ version: 3, sources: ['original.ts'], names: [], mappings: 'AAAA' }),
      'src/vendor/e.js': 'before ?? 1',
      'src/nested/.babelrc': '{ plugins: ["../../nested.cjs"] }',
      'nested.cjs': `module.exports = ${rename('nested')}`,
      'async.mjs': `await null; export default async ${rename('later')}`,
      'babel.config.mjs': `export default {
  presets: [['@babel/preset-env', { targets: { chrome: '60' } }], '@babel/preset-typescript'],
  ignore: ['./src/vendor'],
  overrides: [{ test: './src/old', plugins: ['./async.mjs'] }],
};`,
    },
    { link },
  );
  const options = { sourceMaps: true };
  for (const cached of [false, true]) {
    const farm = p.farm({ transformer: 'babel', options });
    for (const filename of Object.keys(sources)) {
      const { code, map, metadata } = await babel.transformFileAsync(p.at(filename), { ...options, cwd: p.root });
      const { watchFiles, ...result } = await farm.transform({ filename });
      assert.deepEqual(result, { code, map, metadata, cached, ignored: false });
      assert.ok(watchFiles.includes(p.at('babel.config.mjs')));
    }
    const skipped = await farm.transform({ filename: 'src/vendor/e.js' });
    assert.deepEqual([skipped.code, skipped.ignored, skipped.cached], ['before ?? 1', true, cached]);
    await farm.end();
  }
});

test('a syntax error arrives with its file, place and code frame', async (t) => {
  const p = farmProject(t, {}, { link });
  const error = await p
    .build({ transformer: 'babel' }, { filename: 'bad.js', source: '1;\nlet a = ;' })
    .catch((thrown) => thrown);
  assert.ok(error instanceof SyntaxError);
  assert.deepEqual([error.code, error.loc.line, error.loc.column], ['BABEL_PARSE_ERROR', 2, 8]);
  assert.ok(error.message.startsWith(p.at('bad.js')));
  assert.match(error.message, /> 2 \| let a = ;/);
});

test('a missing Babel says what to install', async (t) => {
  await assert.rejects(farmProject(t, {}).build({ transformer: 'babel' }), {
    code: 'ERR_FARM_MISSING_PACKAGE',
    message: /npm install --save-dev @babel\/core/,
  });
});

test('a hit loads neither Babel, nor the config, nor the pool', async (t) => {
  const p = farmProject(
    t,
    {
      'babel.config.js': `console.log('config loaded'); module.exports = {};`,
      'main.cjs': `const farm = require('transform-farm').createFarm();
farm.transform({ filename: 'a.js', source: 'a' }).then(async ({ cached }) => {
  await farm.end();
  console.log(cached, Object.keys(require.cache).filter((file) => /@babel|cacache|runtimes.process/.test(file)).length);
});`,
    },
    { link },
  );
  assert.match((await p.node(['main.cjs'])).stdout, /config loaded/);
  assert.deepEqual(await p.node(['main.cjs']), { status: 0, stdout: 'true 0\n', stderr: '' });
});

test("options given with each job reuse Babel's plugin instances", async (t) => {
  const p = farmProject(
    t,
    {
      'count.cjs':
        'let made = 0; module.exports = () => { made++; return { post(file) { file.metadata.made = made; } }; };',
    },
    { link },
  );
  const farm = p.farm({ transformer: 'babel', options: { plugins: [['./count.cjs', { an: 'option' }]] } });
  for (const name of ['a.js', 'b.js']) {
    const { metadata } = await farm.transform({ filename: name, source: '', options: { sourceFileName: name } });
    assert.equal(metadata.made, 1);
  }
});

test('an undefined cwd is the root', async (t) => {
  const p = farmProject(t, { 'babel.config.js': `module.exports = { plugins: [${rename('after')}] }` }, { link });
  const options = { cwd: undefined };
  const { code } = await p.build({ transformer: 'babel', options }, { filename: 'a.js', source: 'before' });
  assert.equal(code, 'after;');
});

test('metadata that cannot be cloned is left out with a warning, and the file still compiles', async (t) => {
  const plugin = '() => ({ post({ metadata }) { metadata.kept = [1]; metadata.hook = { run() {} }; } })';
  const p = farmProject(t, { 'babel.config.js': `module.exports = { plugins: [${plugin}] }` }, { link });
  const { code, metadata } = await p.build({ transformer: 'babel' });
  assert.deepEqual([code, metadata, p.warnings.length], ['a;', { kept: [1] }, 1]);
  assert.match(p.warnings[0].message, /metadata\.hook/);
});

test("each package of a monorepo gets plain Babel's config, also through a linked config file", async (t) => {
  const files = ['a.js', 'b.js', 'one/a.js', 'one/b.js', 'two/a.js', 'two/b.js', 'three/a.js'];
  const p = farmProject(
    t,
    {
      ...Object.fromEntries(files.map((name) => [name, 'before'])),
      'shared/config.js': `module.exports = {
  babelrcRoots: ['one', 'two'],
  overrides: [{ test: './b.js', plugins: [${rename('top')}] }],
};`,
      'one/package.json': '{}',
      'one/.babelrc.js': `module.exports = { plugins: [${rename('one')}] }`,
      'two/package.json': '{}',
      'two/.babelignore': 'b.js',
      'three/package.json': '{}',
      'three/.babelrc.js': `module.exports = { plugins: [${rename('three')}] }`,
    },
    { link },
  );
  fs.symlinkSync(p.at('shared/config.js'), p.at('babel.config.js'));
  const farm = p.farm({ transformer: 'babel' });
  const outputs = [];
  for (const filename of files) {
    const { code, ignored } = await farm.transform({ filename });
    const plain = await babel.transformFileAsync(p.at(filename), { cwd: p.root });
    assert.equal(ignored ? undefined : code, plain?.code, filename);
    outputs.push(code);
  }
  assert.deepEqual(outputs, ['before;', 'top;', 'one;', 'one;', 'before;', 'before', 'before;']);
});

for (const [what, files, message] of [
  ['a .babelrc that does not parse', { 'bad/.babelrc': '{' }, /Error while parsing config/],
  ['a .babelrc.mjs that does not parse', { 'bad/.babelrc.mjs': '{' }, /A Babel config.* has a syntax error: Unexp/],
  ['a package.json that does not parse', { 'bad/package.json': '{' }, /Error while parsing JSON/],
  [
    'a plugin that rejects as it starts',
    {
      'bad/.babelrc': '{ plugins: ["../late.cjs"] }',
      'late.cjs': 'module.exports = async () => { await null; throw new Error("no good"); };',
    },
    /no good/,
  ],
]) {
  test(`${what} fails each of its files with that error, and no others`, async (t) => {
    for (const runtime of RUNTIMES) {
      const config = `module.exports = { plugins: [${rename('after')}] };`;
      const p = farmProject(t, { ...files, 'babel.config.cjs': config }, { link });
      const farm = p.farm({ transformer: 'babel', runtime });
      for (const name of ['a.js', 'b.js', 'deep/c.js']) {
        await assert.rejects(farm.transform({ filename: `bad/${name}`, source: 'before' }), message);
        assert.equal((await farm.transform({ filename: `good/${name}`, source: 'before' })).code, 'after;');
      }
      p.write({ 'babel.config.cjs': config.replaceAll('after', 'edited') });
      farm.invalidate();
      assert.equal((await farm.transform({ filename: 'good/b.js', source: 'before' })).code, 'edited;');
      await farm.end();
    }
  });
}

test('a .babelrc that breaks after it was used fails each of its files, until it is mended', async (t) => {
  const p = farmProject(t, { '.babelrc': '{}' }, { link });
  const farm = p.farm({ transformer: 'babel' });
  const transform = (filename) => farm.transform({ filename, source: 'a' });
  await transform('a.js');
  p.write({ '.babelrc': '{' });
  for (const name of ['b.js', 'c.js', 'd.js']) await assert.rejects(transform(name), /Error while parsing config/);
  p.write({ '.babelrc': '{ }' });
  assert.equal((await transform('b.js')).code, 'a;');
});
