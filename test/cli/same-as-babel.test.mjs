import assert from 'node:assert/strict';
import fs from 'node:fs';
import { describe, test } from 'node:test';
import { cliProject, posixOnly } from './support.mjs';

const rename = (to) => `module.exports = () => ({ visitor: { Identifier({ node }) {
  if (node.name === 'MARK') node.name = '${to}';
} } });`;
const inputMap = { version: 3, sources: ['first.ts'], sourcesContent: ['made()'], names: [], mappings: 'AAAA' };

const FILES = {
  'rename.js': rename('fromFlag'),
  'nested.js': rename('fromBabelrc'),
  'other.config.js': `module.exports = { env: { staging: { plugins: ['./rename.js'] } } };`,
  'src/index.js': '// A comment\nexport const a = () => MARK;\n\n\nimport("./b.jsx");\n',
  'src/b.jsx': 'one();',
  'src/c.mjs': 'export default 1;\nfoo();',
  'src/d.cjs': 'module.exports = 1;',
  'src/empty.js': '',
  'src/crlf.js': '/* a\r\n b */\r\nconst text = `a\r\nb`;\r\n',
  'src/run.js': '#!/usr/bin/env node\nrun();\n',
  'src/with space/日本語 #1 $&.js': 'const 名前 = "😀";\nuse(名前);\n',
  'src/made.js': `made();\nagain();\n//# sourceMappingURL=data:application/json;base64,${btoa(JSON.stringify(inputMap))}`,
  'src/typed.ts': 'export const n: number = 1;\nenum E { A }\n',
  'src/types.d.ts': 'export declare const n: number;\n',
  'src/a.test.js': 'test(  MARK  );\n',
  'src/data.bin': Buffer.from([0, 255, 254, 128]),
  'src/.hidden.js': 'hidden();',
  'src/.env': 'A=1',
  'src/.folder/seen.js': 'seen();',
  'src/sub/.babelrc': '{ "plugins": ["../../nested.js"] }',
  'src/sub/deep.js': 'MARK;\nmore();',
  'lib/extra.js': 'extra();\nMARK;',
};

const CASES = [
  ['src'],
  ['src -s'],
  ['src -s inline'],
  ['src --source-maps both --source-root /app'],
  ['src -s false', { 'babel.config.json': '{ "sourceMaps": true }' }],
  ['src', { 'babel.config.json': '{ "sourceMaps": true }' }],
  ['src', { 'babel.config.json': '{ "sourceMaps": "both" }' }],
  ['src -x .ts -x .js,.mjs --presets @babel/preset-typescript --keep-file-extension -s'],
  ['src --presets @babel/preset-env --out-file-extension .min.cjs --minified --no-comments -s'],
  ['src --copy-files --ignore **/*.test.js,src/sub'],
  ['src -D --no-copy-ignored --only src/sub,src/index.js --include-dotfiles'],
  ['src -D', { '.babelignore': 'src/sub\n' }],
  ['src --no-babelrc --plugins ./rename.js --retain-lines'],
  ['src --config-file ./other.config.js --env-name staging --compact true'],
  ['src/sub/ ./lib src/index.js src/.hidden.js src/data.bin lib/extra.js -D -s'],
  ['src/**/*.js -s'],
];

describe('the same flags give the same files as @babel/cli, cold and warm', { concurrency: 2 }, () => {
  for (const [args, files = {}] of CASES) {
    test([args, ...Object.entries(files).flat()].join(' ').trim(), async (t) => {
      const app = cliProject(t, { ...FILES, ...files });
      fs.chmodSync(app.at('src/run.js'), 0o755);
      fs.chmodSync(app.at('src/data.bin'), 0o600);
      await assertSame(app, args);
    });
  }

  test('a source with a UTF-8 byte-order mark, which Babel counts as a column', async (t) => {
    await assertSame(cliProject(t, { 'src/bom.js': '\uFEFFconst bom = "é";\nbom;\n' }), 'src -s');
  });

  test('links to files and folders', posixOnly, async (t) => {
    const app = cliProject(t, FILES);
    app.symlink('src/linked.js', '../lib/extra.js');
    app.symlink('src/linked', '../lib');
    app.symlink('src/again', 'sub');
    app.symlink('entry', 'src');
    await assertSame(app, 'entry -s -D');
  });
});

async function assertSame(app, args) {
  const oracle = await app.babel(`${args} -d expected`);
  assert.equal(oracle.status, 0, oracle.stderr);
  const expected = app.tree('expected');
  assert.notDeepEqual(expected, {});

  const cold = await app.report(`${args} -d cold --workers 1`);
  assert.equal(cold.status, 0, cold.stderr);
  assert.deepEqual(app.tree('cold'), expected);

  const warm = await app.report(`${args} -d warm --workers 1`);
  assert.deepEqual([warm.misses, warm.workersStarted], [0, 0]);
  assert.deepEqual(app.tree('warm'), expected);
}
