import assert from 'node:assert/strict';
import { test } from 'node:test';
import { createFarm, defineConfig, loadConfig, mergeConfig } from 'transform-farm';
import { MemoryStore } from 'transform-farm/cache';
import { bin } from '../cli/support.mjs';
import { project } from '../support/project.mjs';

const FORMS = {
  'transform-farm.config.js': (n) => `\uFEFFmodule.exports = { maxRetries: ${n} };\r\n`,
  'transform-farm.config.cjs': (n) =>
    Buffer.from(`\uFEFFmodule.exports = Promise.resolve({ maxRetries: ${n} });`, 'utf16le'),
  'transform-farm.config.mjs': (n) =>
    `const maxRetries = await ${n};\nexport default async (defaults) => ({ ...defaults, maxRetries });`,
  '.config/transform-farm.config.mjs': (n) => `const config = { maxRetries: ${n} };\nexport { config as default };`,
  'transform-farm.config.ts': (n) =>
    `import { defineConfig, type Config } from 'transform-farm';\nexport default defineConfig({ maxRetries: ${n} } as Config);`,
  'transform-farm.config.mts': (n) =>
    `export default (defaults: { timeout: number }) => ({ maxRetries: defaults.timeout - 30000 + ${n} });`,
  'transform-farm.config.cts': (n) => `const maxRetries: number = ${n};\nmodule.exports = { maxRetries };`,
  'transform-farm.config.json': (n) => `\uFEFF{ "maxRetries": ${n} }`,
  '.config/transform-farm.config.json': (n) => Buffer.from(`\uFEFF{ "maxRetries": ${n} }`, 'utf16le'),
  'package.json': (n) => `\uFEFF{ "transform-farm": { "maxRetries": ${n} } }`,
};

for (const [file, content] of Object.entries(FORMS)) {
  test(`${file} is found from a folder below, and read afresh after an edit`, async (t) => {
    const p = project(t, { 'app/package.json': '{}', 'app/src/a.js': '' }, { link: ['transform-farm'] });
    for (const maxRetries of [7, 8]) {
      p.write({ [file]: content(maxRetries) });
      const config = await loadConfig({ cwd: p.at('app/src') });
      assert.deepEqual([config.maxRetries, config.transformer], [maxRetries, 'babel']);
    }
  });
}

test("paths are relative to the config's project, and the result suits createFarm", async (t) => {
  const p = project(t, {
    '.config/other.json': '{ "root": ".", "transformer": "./upper.cjs", "cache": { "dir": "kept" } }',
    'upper.cjs': 'exports.transform = ({ source }) => ({ code: source.toUpperCase() });',
  });
  const farm = createFarm(await loadConfig(p.at('.config/other.json')));
  assert.equal((await farm.transform({ filename: 'a.js', source: 'a' })).code, 'A');
  await farm.end();
  assert.ok(p.exists('kept'));
});

test("a route's globs may be negated, and do not match the folders above the project", async (t) => {
  const route = (name, globs) => ({ ...globs, options: { name } });
  const config = {
    transformer: './name.cjs',
    options: { name: 'none' },
    routes: [
      route('lib', { include: ['lib/**', '!lib/vendor/**', '!*.min.js'], exclude: '**/test/**' }),
      route('src', { include: '**/lib/*/src/**' }),
      route('above', { include: '**/src/**' }),
      route('rest', { include: '!c.js' }),
    ],
  };
  const expected = {
    'a.js': 'lib',
    'a.min.js': 'rest',
    'vendor/b.js': 'rest',
    'vendor/c.js': 'none',
    'test/src/d.js': 'src',
  };
  const p = project(t, {
    'src/test/transform-farm.config.json': JSON.stringify(config),
    'src/test/name.cjs': 'exports.transform = ({ options }) => ({ code: options.name });',
    ...Object.fromEntries(Object.keys(expected).map((name) => [`src/test/lib/${name}`, ''])),
  });
  const { status, stderr } = await p.node([bin, 'build', '.', '-d', '../out'], { cwd: p.at('src/test/lib') });
  assert.equal(status, 0, stderr);
  const routes = Object.keys(expected).map((name) => [name, p.read(`src/test/out/${name}`).trim()]);
  assert.deepEqual(Object.fromEntries(routes), expected);
});

test('a wrong config is named by its file, with the fix', async (t) => {
  const p = project(t);
  for (const [content, message] of [
    ['{ "worker": 2 }', /config\.json has no option "worker"\. Did you mean "workers"/],
    ['{ "workers": "2" }', /config\.json: "workers" must be a whole number.*'2'/],
    ['{ "cache": { "maxsize": 1 } }', /config\.json: cache has no option "maxsize".*"maxSize"/],
    ['{ "routes": [{ "transformer": "x" }] }', /config\.json: routes\[0\]: "include" must be/],
    ['[]', /config\.json: .* must be an object/],
    ['{ nope', /config\.json cannot be loaded/],
  ]) {
    p.write({ 'transform-farm.config.json': content });
    await assert.rejects(loadConfig({ cwd: p.root }), message);
  }
  await assert.rejects(loadConfig({ cwd: p.root, config: 'missing.js' }), /missing\.js does not exist/);
});

test('mergeConfig merges plain objects, replaces the rest, and changes neither config', () => {
  const stores = [new MemoryStore()];
  const base = defineConfig({
    workers: 1,
    cache: { dir: 'a' },
    options: { plugins: ['a'], env: { x: 1 } },
    env: { A: '1' },
  });
  const copy = structuredClone(base);
  const merged = mergeConfig(
    base,
    undefined,
    { workers: undefined, cache: { stores }, options: { plugins: ['b'], env: { y: 2 } }, env: { A: undefined } },
    { cache: true },
  );
  assert.deepEqual(merged, {
    workers: 1,
    cache: { dir: 'a', stores },
    options: { plugins: ['b'], env: { x: 1, y: 2 } },
    env: { A: undefined },
  });
  assert.equal(merged.cache.stores[0], stores[0]);
  assert.deepEqual(base, copy);
  assert.equal(mergeConfig(base, { cache: false }).cache, false);
});
