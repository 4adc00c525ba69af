import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { describe, test } from 'node:test';
import { farmProject } from '../support/farm.mjs';
import { project, repo } from '../support/project.mjs';

const link = ['@babel/core', '@babel/preset-env', '@babel/preset-typescript', 'transform-farm'];
/** A plugin that puts the value of this expression in place of each string. */
const plugin = (expression, prelude = '') =>
  `${prelude}\nconst plugin = () => ({ visitor: { StringLiteral(path) { path.node.value = String(${expression}); delete path.node.extra; } } });`;
const cjs = (expression, prelude) => `${plugin(expression, prelude)}\nmodule.exports = plugin;`;
const esm = (expression, prelude) => `${plugin(expression, prelude)}\nexport default plugin;`;
const uses = (name, files) => ({ 'babel.config.json': JSON.stringify({ plugins: [name] }), ...files });
const preset = { 'babel.config.json': '{ "presets": ["@babel/preset-env"] }' };
const map = (source) => JSON.stringify({ version: 3, sources: [source], names: [], mappings: 'AAAA' });

const BUILD = `const job = { filename: 'src/a.js', options: { sourceMaps: true } };
(async () => {
  if (process.argv[2] === 'plain') {
    const { code, map } = await require('@babel/core').transformFileAsync(job.filename, job.options);
    return console.log(JSON.stringify({ code, map }));
  }
  const farm = require('transform-farm').createFarm().on('warning', ({ code, message }) => code === 'FARM_UNOBSERVED' || console.error(message));
  const { reasons } = await farm.why(job);
  const { code, map, cached } = await farm.transform(job);
  await farm.end();
  console.log(JSON.stringify({ code, map, cached, reasons }));
})();`;

function babelProject(t, files) {
  const p = farmProject(t, { 'src/a.js': 'const a = () => "text";', 'build.cjs': BUILD, ...files }, { link });
  const run = async (mode, env) => {
    const { stdout, stderr } = await p.node(['build.cjs', mode], {
      env: { BROWSERSLIST_IGNORE_OLD_DATA: '1', ...env },
    });
    assert.equal(stderr, '');
    return JSON.parse(stdout);
  };
  return { ...p, build: (env) => run('farm', env), plain: (env) => run('plain', env) };
}

/** The project, the change (files to write, or variables to set), and what `why` must then say. */
const CHANGES = {
  'JSON that a CommonJS config requires': [
    { 'babel.config.js': 'module.exports = require("./shared.json")', 'shared.json': '{}' },
    { files: { 'shared.json': '{ "compact": true }' } },
    'shared.json changed',
  ],
  'a module two imports below an ES config': [
    {
      'babel.config.mjs': 'export { default } from "./one.mjs"',
      'one.mjs': 'export { default } from "./two.mjs"',
      'two.mjs': 'export default {}',
    },
    { files: { 'two.mjs': 'export default { compact: true }' } },
    'two.mjs changed',
  ],
  'a TypeScript config': [
    { 'babel.config.cts': 'const compact: boolean = false; module.exports = { compact }' },
    { files: { 'babel.config.cts': 'const compact: boolean = true; module.exports = { compact }' } },
    'babel.config.cts changed',
  ],
  'a module that a TypeScript config requires': [
    {
      'babel.config.cts': 'const compact: boolean = require("./flag.cts"); module.exports = { compact }',
      'flag.cts': 'module.exports = false as boolean',
    },
    { files: { 'flag.cts': 'module.exports = true as boolean' } },
    'flag.cts changed',
  ],
  '.browserslistrc': [
    { ...preset, '.browserslistrc': 'chrome 120' },
    { files: { '.browserslistrc': 'ie 11' } },
    '.browserslistrc changed',
  ],
  'a plugin under a preset': [
    {
      'babel.config.json': '{ "presets": ["mark"] }',
      'node_modules/babel-preset-mark/index.js': 'module.exports = () => ({ plugins: [require("inner")] })',
      'node_modules/inner/index.js': cjs('1'),
    },
    { files: { 'node_modules/inner/index.js': cjs('2') } },
    'node_modules/inner/index.js changed',
  ],
  NODE_ENV: [
    { 'babel.config.json': '{ "env": { "production": { "compact": true } } }' },
    { env: { NODE_ENV: 'production' } },
    'NODE_ENV differs',
  ],
  'a new .browserslistrc': [
    uses('./plugin.cjs', { 'plugin.cjs': cjs('JSON.stringify(this.file.opts.targets)') }),
    { files: { '.browserslistrc': 'chrome 120' } },
    '.browserslistrc appeared',
  ],
  'a new .babelrc in a subfolder': [{}, { files: { 'src/.babelrc': '{ compact: true }' } }, 'src/.babelrc appeared'],
  "an installed plugin's helper": [
    {
      ...uses('mark'),
      'node_modules/babel-plugin-mark/index.js': cjs('require("./helper")'),
      'node_modules/babel-plugin-mark/helper.js': 'module.exports = 1',
    },
    { files: { 'node_modules/babel-plugin-mark/helper.js': 'module.exports = 2' } },
    'node_modules/babel-plugin-mark/helper.js changed',
  ],
  'a package that an ES plugin imports by a computed name': [
    {
      ...uses('./plugin.mjs'),
      'plugin.mjs': esm('value', 'const { value } = await import("de" + "p");'),
      'node_modules/dep/package.json': '{ "type": "module", "exports": "./main.js" }',
      'node_modules/dep/main.js': 'export const value = 1',
    },
    { files: { 'node_modules/dep/main.js': 'export const value = 2' } },
    'node_modules/dep/main.js changed',
  ],
  'a file that an ES plugin inlines': [
    {
      ...uses('./plugin.mjs'),
      'plugin.mjs': esm('readFileSync("data")', 'import { readFileSync } from "node:fs";'),
      data: '1',
    },
    { files: { data: '2' } },
    'data changed',
  ],
  'a variable that a plugin reads': [
    { ...uses('./plugin.cjs'), 'plugin.cjs': cjs('process.env.API_URL') },
    { env: { API_URL: 'x' } },
    'API_URL differs',
  ],
  "a variable that Babel's logger reads too": [
    { ...uses('./plugin.cjs'), 'plugin.cjs': cjs('process.env.DEBUG') },
    { env: { DEBUG: 'x' } },
    'DEBUG differs',
  ],
  'a variable that a plugin finds by listing': [
    {
      ...uses('./plugin.mjs'),
      'plugin.mjs': esm(
        'Object.keys(env).filter((name) => name.startsWith("APP_"))',
        'import { env } from "node:process";',
      ),
    },
    { env: { APP_NEW: '' } },
    'the set of environment variables differs, and the transformer lists them',
  ],
  'a file that a plugin declares, having read it unseen': [
    {
      ...uses('./plugin.cjs'),
      'plugin.cjs': `${plugin('value', 'const value = require("node:child_process").execSync("cat data");')}
module.exports = (api) => { api.cache.using(() => String(value)); api.addExternalDependency(__dirname + '/data'); return plugin(); };`,
      data: '1',
    },
    { files: { data: '2' } },
    'data changed',
  ],
  'the browserslist field': [
    { ...preset, 'package.json': '{ "browserslist": ["chrome 120"] }' },
    { files: { 'package.json': '{ "browserslist": ["ie 11"] }' } },
    'package.json changed',
  ],
  "a source's own map": [
    { 'src/a.js': 'a;\n//# sourceMappingURL=a.js.map', 'src/a.js.map': map('one.ts') },
    { files: { 'src/a.js.map': map('two.ts') } },
    'src/a.js.map changed',
  ],
};

describe('Babel', { concurrency: 2 }, () => {
  for (const [name, [files, change, reason]] of Object.entries(CHANGES)) {
    test(`a change in ${name} is a miss, and going back is a hit`, async (t) => {
      const p = babelProject(t, files);
      const before = await p.build();
      const old = Object.keys(change.files ?? {}).map((file) => [file, p.exists(file) && p.read(file)]);
      p.write(change.files ?? {});
      const { cached, reasons, ...after } = await p.build(change.env);
      assert.deepEqual(after, await p.plain(change.env));
      assert.notDeepEqual(after, { code: before.code, map: before.map });
      assert.deepEqual([cached, reasons], [false, [reason]]);

      for (const [file, content] of old) content === false ? p.remove(file) : p.write({ [file]: content });
      assert.deepEqual(await p.build(), { ...before, cached: true, reasons: [] });
    });
  }

  test('touched files, unrelated variables and another folder are all hits', async (t) => {
    const first = babelProject(t, preset);
    await first.build({ TERM: 'xterm' });
    // Linked packages that share a folder with the root are expected to move with it, so the depth must then stay.
    const isNear = first.root.split(path.sep)[1] === repo.split(path.sep)[1];
    const moved = project(t).at(isNear ? '' : 'deeper/checkout');
    fs.cpSync(first.root, moved, { recursive: true, verbatimSymlinks: true });
    const env = {
      TERM: 'dumb',
      PWD: '/elsewhere',
      BUILD_NUMBER: '2',
      CI: 'x',
      NO_COLOR: '1',
      DEBUG: 'other',
      npm_config_loglevel: 'silent',
    };
    const { stdout } = await first.node(['build.cjs'], {
      cwd: moved,
      env: { BROWSERSLIST_IGNORE_OLD_DATA: '1', ...env },
    });
    assert.deepEqual(JSON.parse(stdout).reasons, []);
  });

  test("preset-env's results hit on another kind of machine, and miss on another version of Node", async (t) => {
    const p = babelProject(t, {
      'babel.config.json': '{ "presets": ["@babel/preset-env"], "targets": { "node": "current" } }',
      'machine.cjs': `Object.defineProperty(process, 'arch', { value: 'other' });
        Object.defineProperty(process, 'platform', { value: process.platform === 'win32' ? 'win32' : 'freebsd' });
        require('node:os').hostname = () => 'other';`,
      'version.cjs': `Object.defineProperty(process, 'version', { value: 'v99.0.0' });`,
    });
    await p.build();
    const why = `require('transform-farm').createFarm().why({ filename: 'src/a.js', options: { sourceMaps: true } })
      .then(({ reasons }) => console.log(reasons.join()))`;
    const env = { BROWSERSLIST_IGNORE_OLD_DATA: '1', HOME: p.at('home'), TMPDIR: p.root, USER: 'other' };
    const reasons = async (preload) => (await p.node(['-r', preload, '-e', why], { env })).stdout.trim();
    assert.equal(await reasons('./machine.cjs'), '');
    assert.match(await reasons('./version.cjs'), /Node's version differs/);
  });

  test('an edit to the compiler is a miss, and installing the same one again is a hit', async (t) => {
    const main = (mark) => `const real = require(${JSON.stringify(`${repo}/node_modules/@babel/core`)});
      module.exports = { ...real, transformAsync: async () => ({ code: '${mark}' }) };`;
    const p = farmProject(t);
    const install = async (mark) => {
      p.remove('node_modules');
      p.write({ 'node_modules/@babel/core/index.js': main(mark) });
      const { code, cached } = await p.build({ transformer: 'babel', cache: { dir: 'cache' } });
      return `${code} ${cached}`;
    };
    assert.deepEqual(
      [await install('one'), await install('one'), await install('two')],
      ['one false', 'one true', 'two false'],
    );
  });

  test("a plugin's one look for a config file counts for later files", async (t) => {
    const look = 'const found = require("node:fs").existsSync(__dirname + "/other/.babelrc");';
    const p = farmProject(t, uses('./plugin.cjs', { 'plugin.cjs': cjs('found', look) }), { link });
    const farm = p.farm({ transformer: 'babel' });
    const second = { filename: 'two/b.js', source: 'x = ""' };
    for (const job of [{ ...second, filename: 'one/a.js' }, second]) await farm.transform(job);
    p.write({ 'other/.babelrc': '{}' });
    farm.invalidate();
    assert.deepEqual((await farm.why(second)).reasons, ['other/.babelrc appeared']);
  });

  test('a .babelrc in one folder leaves the files of another cached', async (t) => {
    const p = farmProject(t, { 'one/a.js': '', 'two/b.js': '' }, { link });
    const farm = p.farm({ transformer: 'babel' });
    const build = () =>
      Promise.all(['one/a.js', 'two/b.js'].map(async (filename) => (await farm.transform({ filename })).cached));
    await build();
    p.write({ 'one/.babelrc': '{}' });
    farm.invalidate();
    assert.deepEqual(await build(), [false, true]);
  });
});
