import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { bin, cliProject } from './support.mjs';

test('build reads the config, and flags override it', async (t) => {
  const app = cliProject(t, {
    'src/a.js': '// note\nlet a = 1;',
    'transform-farm.config.json': '{ "options": { "comments": false, "compact": true }, "cache": { "dir": "kept" } }',
    'tools/other.json': '{ "cache": { "dir": "unused" } }',
  });
  await app.report('src -d out --compact false');
  assert.equal(app.read('out/a.js'), 'let a = 1;');
  assert.ok(app.exists('kept'));
  await app.report('src -d out --config tools/other.json --cache-dir flagged');
  assert.equal(app.read('out/a.js'), '// note\nlet a = 1;');
  assert.deepEqual([app.exists('flagged'), app.exists('tools/unused')], [true, false]);
});

test('a routed file is compiled whatever its extension, and bytes stay bytes', async (t) => {
  const app = cliProject(t, {
    'src/a.bin': Buffer.from([0xff, 0, 0x80]),
    'src/b.txt': 'not routed',
    'reverse.js': 'exports.raw = true; exports.transform = ({ source }) => ({ code: source.reverse() });',
    'transform-farm.config.json': '{ "routes": [{ "include": "*.bin", "transformer": "./reverse.js" }] }',
  });
  for (const hits of [0, 1]) {
    app.remove('out');
    assert.equal((await app.report('src -d out --keep-file-extension')).hits, hits);
    assert.deepEqual(app.list('out'), ['a.bin']);
    assert.deepEqual([...fs.readFileSync(app.at('out/a.bin'))], [0x80, 0, 0xff]);
  }
});

test('a wrong config exits 2, names its file and writes nothing', async (t) => {
  const app = cliProject(t, {
    'src/a.js': '',
    'key.json': '{"worker":1}',
    'cut.json': '{',
    'root.json': '{"root":"x"}',
  });
  for (const file of ['key.json', 'cut.json', 'root.json', 'absent.json']) {
    const { status, stderr } = await app.build(`src -d out --config ${file}`);
    assert.equal(status, 2, stderr);
    assert.ok(stderr.includes(file), stderr);
  }
  assert.ok(!app.exists('out'));
});

test("why and cache use the config's folder, salt, routes and limits", async (t) => {
  const config = (cache, options) => ({
    'c.json': JSON.stringify({
      cache: { dir: 'kept', ...cache },
      routes: [{ include: '*.txt', transformer: './t.js', options }],
    }),
  });
  const app = cliProject(t, {
    'src/a.js': 'a;',
    'src/b.txt': 'b',
    't.js': 'exports.transform = ({ source }) => ({ code: source });',
    ...config({ salt: '1' }),
  });
  const run = async (args) =>
    JSON.parse((await app.node([bin, ...args.split(' '), '--config=c.json', '--json'])).stdout);
  const why = async () => (await run('why src/a.js src/b.txt')).files.map(({ hit, reasons }) => hit || reasons.join());
  await run('build src -d out --no-comments');
  app.write(config({ salt: '1' }, { changed: true }));
  assert.deepEqual(await why(), [true, 'the options differ']);
  app.write(config({ salt: '2', maxAge: 1 }));
  for (const reasons of await why()) assert.match(reasons, /salt/);
  assert.ok((await run('cache prune --max-age 1d')).entries > 0);
  assert.equal((await run('cache prune')).entries, 0);
});
