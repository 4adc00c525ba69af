import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import { describe, test } from 'node:test';
import { farmProject, RUNTIMES, transformer, untilOutput } from '../support/farm.mjs';

const job = (name) => ({ filename: `${name}.js`, source: name });

/** Ways to read the variable VALUE: an expression, and what comes before it. */
const READS = {
  'a saved process.env': ['env.VALUE', 'const { env } = process;'],
  'a spread copy': ['copy.VALUE', 'const copy = { ...process.env };'],
  'a replaced process.env': ['process.env.VALUE', 'process.env = { ...process.env, OTHER: "" };'],
  "one of Node's own functions": ['new URLSearchParams(process.env).get("VALUE")'],
  structuredClone: ['structuredClone(process.env).VALUE'],
  'a default that is written back': ['process.env.VALUE', 'process.env.VALUE ??= "default";'],
};

describe('variables', { concurrency: 2 }, () => {
  for (const [name, [expression, prelude]] of Object.entries(READS)) {
    test(`a variable read through ${name} is an input`, async (t) => {
      const p = farmProject(t, { 'transformer.cjs': transformer(`return { code: ${expression} };`, prelude) });
      const build = async (VALUE) => {
        const { code, cached } = await p.build({ env: { VALUE } });
        return `${code} ${cached}`;
      };
      assert.deepEqual(
        [await build('one'), await build('two'), await build('one')],
        ['one false', 'two false', 'one true'],
      );
    });
  }
});

test("a home folder that only the workers' environment names is an input", async (t) => {
  const p = farmProject(t, { 'transformer.cjs': transformer(`return { code: require('node:os').homedir() };`) });
  await p.build();
  assert.equal((await p.build({ env: { HOME: p.root, USERPROFILE: p.root } })).code, p.root);
});

for (const runtime of RUNTIMES) {
  test(`${runtime}: variables set from a file follow that file, and stay out of the parent`, async (t) => {
    const p = farmProject(t, {
      'transformer.cjs': transformer(
        'return { code: process.env.FARM_TEST_DOTENV };',
        `process.env.FARM_TEST_DOTENV ??= fs.readFileSync(at('.env'), 'utf8');`,
      ),
      '.env': 'one',
    });
    await p.build({ runtime });
    assert.equal((await p.build({ runtime })).cached, true);
    p.write({ '.env': 'two' });
    assert.equal((await p.build({ runtime })).code, 'two');
    assert.equal(process.env.FARM_TEST_DOTENV, undefined);
  });
}

for (const [name, head] of Object.entries({
  'transformer.mjs': 'import { arch } from "node:process";',
  'namespace.mjs': 'import * as all from "process"; const { arch } = all;',
  'transformer.ts': 'import { arch } from "node:process";',
})) {
  test(`what ${name} imports from node:process is an input`, async (t) => {
    const p = farmProject(
      t,
      {
        [name]: `${head} export const transform = () => ({ code: arch });`,
        'why.cjs': `Object.defineProperty(process, 'arch', { value: 'other' });
          require('transform-farm').createFarm({ transformer: './${name}' })
            .why({ filename: 'a.js', source: 'a' }).then(({ reasons }) => console.log(reasons.join()));`,
      },
      { link: ['transform-farm'] },
    );
    await p.build({ transformer: `./${name}` });
    assert.equal((await p.node(['why.cjs'])).stdout, 'process.arch differs\n');
  });
}

test('a file read between jobs counts for the next, in transformSync too', async (t) => {
  const p = farmProject(t, {
    'transformer.cjs': transformer(
      `const read = () => (data ??= fs.readFileSync(at('data'), 'utf8'));
      if (source === 'a') setTimeout(() => console.log('read', read()), 20);
      return { code: source === 'a' ? '' : read() };`,
      'let data;',
    ),
    data: 'one',
  });
  const farm = p.farm();
  // An idle farm does not keep this process alive.
  const alive = setInterval(() => {}, 1000);
  t.after(() => clearInterval(alive));
  await Promise.all([untilOutput(farm.stdout, /read/), farm.transform(job('a'))]);
  assert.equal((await farm.transform(job('b'))).code, 'one');
  assert.equal(farm.transformSync(job('b')).cached, true);
  for (const data of ['two', 'three']) {
    p.write({ data });
    farm.invalidate();
    assert.equal(farm.transformSync(job('b')).code, data);
  }
});

test('files in a temporary folder that the transformer made are no inputs', async (t) => {
  const p = farmProject(t, {
    'transformer.cjs': transformer(
      `const folder = fs.mkdtempSync(at('scratch-'));
      fs.appendFileSync(folder + '/out', source);
      const code = fs.readFileSync(folder + '/out', 'utf8');
      fs.rmSync(folder, { recursive: true });
      return { code };`,
    ),
  });
  await p.build();
  assert.equal((await p.build()).cached, true);
});

test('a transformer that opens a connection is warned about once', async (t) => {
  const server = http.createServer((_, response) => response.setHeader('connection', 'close').end('text'));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  const url = `http://127.0.0.1:${server.address().port}`;
  const p = farmProject(t, {
    'transformer.cjs': transformer(`return { code: await (await fetch('${url}')).text() };`),
  });
  const farm = p.farm();
  for (const name of ['a', 'b']) assert.equal((await farm.transform(job(name))).code, 'text');
  assert.equal(p.warnings.length, 1);
  assert.match(p.warnings[0].message, /opened a connection.*noCache/);
});

test('a variable that is set, empty or unset gives three results', async (t) => {
  const p = farmProject(t, { 'transformer.cjs': transformer('return { code: String(process.env.VALUE) };') });
  for (const VALUE of ['one', '', undefined]) assert.equal((await p.build({ env: { VALUE } })).code, String(VALUE));
});
