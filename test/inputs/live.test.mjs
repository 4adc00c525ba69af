import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { eventually } from '../engines/support.mjs';
import { farmProject, PAUSE, RUNTIMES, transformer, untilOutput } from '../support/farm.mjs';

const job = (name) => ({ filename: `${name}.js`, source: name });
const remembers = transformer(
  `memory ??= fs.readFileSync(at('data'), 'utf8'); return { code: memory };`,
  'let memory;',
);

for (const runtime of RUNTIMES) {
  test(`${runtime}: a worker that holds old code is retired`, async (t) => {
    const p = farmProject(t, {
      'transformer.cjs': transformer(`return { code: require('./helper.cjs') };`),
      'helper.cjs': 'module.exports = "old"',
    });
    const farm = p.farm({ runtime });
    assert.equal((await farm.transform(job('a'))).code, 'old');
    p.write({ 'helper.cjs': 'module.exports = "new"' });
    farm.invalidate();
    for (const name of ['b', 'a']) assert.equal((await farm.transform(job(name))).code, 'new');
  });

  test(`${runtime}: a file read once counts for later jobs, even if an edit keeps its size and mtime`, async (t) => {
    const p = farmProject(t, { 'transformer.cjs': remembers, data: 'old' });
    fs.utimesSync(p.at('data'), 5, 5);
    const farm = p.farm({ runtime });
    for (const name of ['a', 'b']) await farm.transform(job(name));
    await farm.end();
    p.write({ data: 'new' });
    fs.utimesSync(p.at('data'), 5, 5);
    assert.equal((await p.build({ runtime }, job('b'))).code, 'new');
  });

  test(`${runtime}: a variable that changes in the parent reaches the next job`, async (t) => {
    const name = `FARM_TEST_${runtime}`;
    const p = farmProject(t, { 'transformer.cjs': transformer(`return { code: String(process.env.${name}) };`) });
    const farm = p.farm({ runtime });
    const build = async (value) => {
      process.env[name] = value;
      farm.invalidate();
      const { code, cached } = await farm.transform(job('a'));
      return [code, cached];
    };
    t.after(() => delete process.env[name]);
    assert.deepEqual(
      [await build('dev-secret'), await build('prod'), await build('dev-secret')],
      [
        ['dev-secret', false],
        ['prod', false],
        ['dev-secret', true],
      ],
    );
  });
}

test('a live farm notices a change by itself', async (t) => {
  const p = farmProject(t, { 'transformer.cjs': remembers, data: 'old' });
  const farm = p.farm();
  await farm.transform(job('a'));
  p.write({ data: 'new' });
  while ((await farm.transform(job('a'))).code === 'old') await new Promise(setImmediate);
  assert.equal((await farm.transform(job('b'))).code, 'new');
});

test('a file that changes during a transform never gets the old output', async (t) => {
  const p = farmProject(t, {
    'transformer.cjs': transformer(`const code = fs.readFileSync(at('data'), 'utf8'); ${PAUSE} return { code };`),
    data: 'old',
  });
  const farm = p.farm();
  const early = farm.transform(job('a'));
  await untilOutput(farm.stdout, /paused/);
  p.write({ data: 'new' });
  farm.invalidate();
  const [joiner, queued] = [farm.transform(job('a')), farm.transform(job('b'))];
  p.write({ go: '' });
  assert.deepEqual([(await early).code, (await joiner).code, (await queued).code], ['old', 'new', 'new']);
  await farm.end();
  assert.equal((await p.build({}, job('a'))).code, 'new');
});

test('output that holds the absolute path is tied to its root, and other output is not', async (t) => {
  const files = {
    'transformer.cjs': transformer(
      `const inline = 'data:;base64,' + btoa('x' + filename); return { code: { path: filename, inline, plain: source }[source] };`,
    ),
  };
  const [first, second] = [farmProject(t, files), farmProject(t, files)];
  const cache = { dir: first.at('cache') };
  for (const name of ['path', 'inline', 'plain']) {
    await first.build({ cache }, job(name));
    assert.equal((await second.build({ cache }, job(name))).cached, name === 'plain');
    assert.equal((await first.build({ cache }, job(name))).cached, true);
  }
});

test('a package that moves together with what is above it hits, and sees changes there', async (t) => {
  const files = {
    'app/transformer.cjs': transformer(`return { code: require('hoisted') };`),
    'node_modules/hoisted/index.js': 'module.exports = "one"',
  };
  const [first, second] = [farmProject(t, files), farmProject(t, files)];
  const build = (p) => p.build({ root: p.at('app'), cache: { dir: first.at('cache') } });
  await build(first);
  assert.equal((await build(second)).cached, true);
  second.write({ 'node_modules/hoisted/index.js': 'module.exports = "two"' });
  assert.equal((await build(second)).code, 'two');
});

test('the value of a variable is never stored', async (t) => {
  const p = farmProject(t, { 'transformer.cjs': transformer('return { code: String(process.env.TOKEN.length) };') });
  await p.build({ env: { TOKEN: 'hunter2-hunter2' }, cache: { dir: 'cache' } });
  const stored = fs
    .readdirSync(p.at('cache'), { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile());
  const text = stored.map((entry) => fs.readFileSync(`${entry.parentPath}/${entry.name}`, 'latin1')).join();
  assert.match(text, /TOKEN/);
  assert.doesNotMatch(text, /hunter2/);
  assert.equal((await p.build({ env: { TOKEN: 'other' }, cache: { dir: 'cache' } })).code, '5');
});

test('a transformer that starts a child process is warned about once', async (t) => {
  const p = farmProject(t, {
    'transformer.cjs': transformer(
      `require('node:child_process').execFileSync(process.execPath, ['-v']); return { code: '' };`,
    ),
  });
  const farm = p.farm({ workers: 2 });
  await Promise.all(['a', 'b', 'c'].map((name) => farm.transform(job(name))));
  assert.deepEqual(
    p.warnings.map(({ code }) => code),
    ['FARM_UNOBSERVED'],
  );
  assert.match(p.warnings[0].message, /child process.*addDependency/);
});

test('a live farm sees an edit that keeps the size and mtime of a file whose hash it remembers', async (t) => {
  const p = farmProject(t, { 'transformer.cjs': remembers, data: 'old' });
  fs.utimesSync(p.at('data'), 5, 5);
  await p.build();
  // Only the hash of a file that is over two seconds old is remembered.
  await eventually(() => Date.now() - fs.statSync(p.at('data')).ctimeMs > 2100);
  const farm = p.farm();
  assert.equal((await farm.transform(job('a'))).cached, true);
  p.write({ data: 'new' });
  fs.utimesSync(p.at('data'), 5, 5);
  farm.invalidate();
  assert.equal((await farm.transform(job('a'))).code, 'new');
});

test('a source that changes during its transform is stored under the bytes that were used', async (t) => {
  const p = farmProject(t, { 'transformer.cjs': transformer(`${PAUSE} return { code: source };`), 'a.js': 'old' });
  const [farm, file] = [p.farm(), { filename: 'a.js' }];
  const early = farm.transform(file);
  await untilOutput(farm.stdout, /paused/);
  p.write({ 'a.js': 'new', go: '' });
  assert.equal((await early).code, 'old');
  await farm.end();
  assert.equal((await p.build({}, file)).code, 'new');
});
