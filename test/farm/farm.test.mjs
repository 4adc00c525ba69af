import assert from 'node:assert/strict';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { createFarm } from 'transform-farm';
import { farmProject, PAUSE, RUNTIMES, transformer, untilOutput } from '../support/farm.mjs';

const upper = transformer(`fs.appendFileSync(at('runs'), '.'); return { code: source.toUpperCase() };`);
const job = (source, filename = 'a.js') => ({ filename, source });

for (const runtime of RUNTIMES) {
  test(`${runtime}: a second farm serves the result and starts no worker`, async (t) => {
    const p = farmProject(t, { 'transformer.cjs': upper, 'a.js': 'text' });
    const first = await p.build({ runtime }, { filename: 'a.js' });
    assert.deepEqual([first.code, first.map, first.metadata, first.cached], ['TEXT', null, {}, false]);

    const farm = p.farm({ runtime });
    assert.deepEqual({ ...(await farm.transform(job('text'))) }, { ...first, cached: true });
    assert.deepEqual(farm.stats(), { total: 1, done: 1, hits: 1, misses: 0, joined: 0, failed: 0, workersStarted: 0 });
    assert.equal(p.read('runs'), '.');
  });
}

test('the source, the path, the options, the transformer and the salt are each part of the key', async (t) => {
  const p = farmProject(t, { 'transformer.cjs': upper, 'other.cjs': upper });
  const farm = p.farm();
  const options = [{ a: 1, b: 2 }, { b: 2, a: 1 }, { a: /x/ }, { a: /x/i }, { a: /y/ }];
  options.push({ a: new Map([[1, 2]]) }, { a: new Map([[1, 3]]) }, { a: new Map() });
  const jobs = [job('a'), job('b'), job('a', 'b.js'), job('\ud800'), job('\ud801'), job('\ufffd')];
  jobs.push(...options.map((set) => ({ ...job('a'), options: set })));
  for (const cached of [false, true]) {
    for (const each of jobs) assert.equal((await farm.transform(each)).cached, cached);
  }
  await farm.end();
  assert.equal((await p.build({ transformer: './other.cjs' })).cached, false);
  assert.equal((await p.build({ cache: { salt: 'v2' } })).cached, false);
  assert.equal((await p.build({ options: { a: /x/ } })).cached, true);
});

test('identical jobs in flight run once, and each caller gets its own copy', async (t) => {
  const p = farmProject(t, {
    'transformer.cjs': transformer(
      `fs.appendFileSync(at('runs'), '.'); return { code: source, metadata: { list: [] } };`,
    ),
  });
  const farm = p.farm({ cache: false, workers: 2 });
  const results = await Promise.all([1, 2, 3].map(() => farm.transform(job('a'))));
  results[0].metadata.list.push('changed');
  assert.deepEqual(results[1].metadata, { list: [] });
  assert.equal(p.read('runs'), '.');
  assert.deepEqual([farm.stats().misses, farm.stats().joined], [1, 2]);
  assert.equal(p.exists('node_modules'), false);
});

test('a caller that aborts leaves the shared run to the others', async (t) => {
  const p = farmProject(t, { 'transformer.cjs': transformer(`${PAUSE} return { code: source };`) });
  const farm = p.farm();
  const controller = new AbortController();
  const aborted = farm.transform(job('a'), { signal: controller.signal });
  const kept = farm.transform(job('a'));
  await untilOutput(farm.stdout, /paused/);
  controller.abort();
  await assert.rejects(aborted, { name: 'AbortError' });
  p.write({ go: '' });
  assert.equal((await kept).code, 'a');
  assert.equal(farm.stats().workersStarted, 1);
});

test('aborting the only caller stops a job that spins', async (t) => {
  const p = farmProject(t, {
    'transformer.cjs': transformer(`console.log('on'); while (source === 'spin'); return { code: source };`),
  });
  const farm = p.farm();
  const controller = new AbortController();
  const aborted = farm.transform(job('spin'), { signal: controller.signal });
  await untilOutput(farm.stdout, /on/);
  controller.abort(new Error('enough'));
  await assert.rejects(aborted, /enough/);
  assert.equal((await farm.transform(job('b'))).code, 'b');
});

test('a raw transformer gets the bytes, and Buffers come back as Buffers', async (t) => {
  const bytes = Buffer.from([0xff, 0xfe, 0, 0x80]);
  const p = farmProject(t, {
    'transformer.cjs': transformer(
      'return { code: source.reverse(), metadata: new Map([[1n, undefined]]) };',
      'exports.raw = true;',
    ),
    'a.bin': bytes,
  });
  for (const cached of [false, true]) {
    const result = await p.build({}, { filename: 'a.bin' });
    assert.deepEqual(
      [result.code, result.metadata, result.cached],
      [Buffer.from(bytes).reverse(), new Map([[1n, undefined]]), cached],
    );
  }
});

test('a transformer may be an ES module, TypeScript, a URL or a package', async (t) => {
  const esm =
    'const mark = await Promise.resolve("!"); export const transform = ({ source }) => ({ code: source + mark });';
  const p = farmProject(t, {
    'esm.mjs': esm,
    'typed.ts':
      'enum Mark { It = "!" } export const transform = (job: { source: string }) => ({ code: job.source + Mark.It });',
    'node_modules/only-import/package.json': '{ "type": "module", "exports": { "import": "./index.js" } }',
    'node_modules/only-import/index.js': esm,
  });
  for (const name of ['esm.mjs', './typed.ts', pathToFileURL(p.at('esm.mjs')), 'only-import']) {
    assert.equal((await p.build({ transformer: name, cache: false })).code, 'a!');
  }
});

test('setup runs before the first job and teardown at the end', async (t) => {
  const p = farmProject(t, {
    'transformer.cjs': transformer(
      'return { code: state };',
      `let state; exports.setup = async () => { state = 'ready'; }; exports.teardown = () => fs.writeFileSync(at('down'), state);`,
    ),
  });
  assert.equal((await p.build()).code, 'ready');
  assert.equal(p.read('down'), 'ready');
});

test('an error arrives as itself, and is neither retried nor cached', async (t) => {
  const p = farmProject(t, {
    'transformer.cjs': transformer(
      `fs.appendFileSync(at('runs'), '.'); throw Object.assign(new RangeError('bad', { cause: new Error('why') }), { line: 3 });`,
    ),
  });
  for (const runs of ['.', '..']) {
    const error = await p.build().catch((thrown) => thrown);
    assert.ok(error instanceof RangeError);
    assert.deepEqual([error.message, error.line, error.cause.message], ['bad', 3, 'why']);
    assert.ok(error.watchFiles.includes(p.at('transformer.cjs')));
    assert.equal(p.read('runs'), runs);
  }
});

test('a crash and a timeout each name the file, and fail no other', async (t) => {
  const p = farmProject(t, {
    'transformer.cjs': transformer(
      `if (source === 'crash') process.exit(7); while (source === 'spin'); return { code: source };`,
    ),
  });
  const farm = p.farm({ maxRetries: 1, timeout: 1000 });
  const jobs = [job('crash', 'crash.js'), job('spin', 'spin.js'), job('fine')];
  const [crash, spin, fine] = await Promise.allSettled(jobs.map((each) => farm.transform(each)));
  assert.deepEqual([crash.reason.code, crash.reason.attempts], ['ERR_FARM_WORKER_CRASHED', 2]);
  assert.match(crash.reason.message, /crash\.js/);
  assert.equal(spin.reason.code, 'ERR_FARM_TIMEOUT');
  assert.match(spin.reason.message, /spin\.js/);
  assert.equal(fine.value.code, 'fine');
});

test('a transformer that is missing, broken or returns nothing says so, and works once it is mended', async (t) => {
  const p = farmProject(t, {});
  const farm = p.farm();
  const attempt = (source) => {
    if (source) p.write({ 'transformer.cjs': source });
    farm.invalidate();
    return farm.transform(job('a'));
  };
  await assert.rejects(attempt(), { code: 'ERR_FARM_INVALID_TRANSFORMER', message: /was not found/ });
  await assert.rejects(attempt('exports.other = 1'), /must export a transform function/);
  await assert.rejects(attempt('{{'), SyntaxError);
  await assert.rejects(attempt(transformer('')), /a\.js it returned undefined/);
  await assert.rejects(
    attempt(transformer('return { code: "", metadata: { f() {} } }')),
    /result\.metadata\.f is a function/,
  );
  assert.equal((await attempt(upper)).code, 'A');
});

test('a syntax error in an ES module is laid to the transformer, not to the source', async (t) => {
  const p = farmProject(t, { 'broken.mjs': 'export function transform({', 'outer.mjs': `import './broken.mjs';` });
  for (const name of ['broken.mjs', 'outer.mjs']) {
    await assert.rejects(p.farm({ transformer: p.at(name) }).transform(job('a')), (error) => {
      assert.ok(error instanceof SyntaxError);
      assert.match(error.stack, /(broken|outer)\.mjs/);
      assert.match(error.message, /Unexpected end of input/);
      return true;
    });
  }
});

test('warnings are replayed on a hit, and noCache keeps a result out', async (t) => {
  const p = farmProject(t, {
    'transformer.cjs': transformer(
      `if (source === 'a') context.warn('careful'); else context.noCache(); return { code: source };`,
    ),
  });
  await p.build();
  assert.equal((await p.build()).cached, true);
  const warning = { code: 'FARM_TRANSFORMER', message: 'careful', filename: p.at('a.js') };
  assert.deepEqual(p.warnings, [warning, warning]);
  await p.build({}, job('b'));
  assert.equal((await p.build({}, job('b'))).cached, false);
});

test('progress counts every job, and end() finishes those that were asked for', async (t) => {
  const p = farmProject(t, { 'transformer.cjs': upper });
  const farm = p.farm();
  const events = [];
  farm.on('progress', (event) => events.push(event));
  const results = Promise.allSettled([farm.transform(job('a')), farm.transform({ filename: 'missing.js' })]);
  await farm[Symbol.asyncDispose]();
  assert.deepEqual(events, [
    { filename: p.at('missing.js'), cached: false, failed: true, done: 1, total: 2 },
    { filename: p.at('a.js'), cached: false, failed: false, done: 2, total: 2 },
  ]);
  assert.equal((await results)[1].reason.code, 'ENOENT');
  await assert.rejects(farm.transform(job('a')), { code: 'ERR_FARM_ENDED' });
});

test('a forced end rejects what is unfinished', async (t) => {
  const p = farmProject(t, { 'transformer.cjs': transformer(`console.log('on'); for (;;);`) });
  const farm = p.farm();
  const rejected = assert.rejects(farm.transform(job('a')), { code: 'ERR_FARM_ENDED' });
  await untilOutput(farm.stdout, /on/);
  await farm.end({ force: true });
  await rejected;
});

test('transformSync shares the cache, runs async transformers, and survives a crash and a hang', async (t) => {
  const p = farmProject(t, {
    'transformer.cjs': transformer(
      `await null; console.log('ran'); if (source === 'crash') process.exit(1); while (source === 'spin'); return { code: source + '!' };`,
    ),
  });
  const farm = p.farm({ timeout: 1000, maxRetries: 0 });
  const output = untilOutput(farm.stdout, /ran/);
  assert.throws(() => farm.transformSync(job('crash')), { code: 'ERR_FARM_WORKER_CRASHED' });
  assert.throws(() => farm.transformSync(job('spin')), { code: 'ERR_FARM_TIMEOUT' });
  assert.equal(farm.transformSync(job('a')).code, 'a!');
  assert.equal(farm.transformSync(job('a')).cached, true);
  assert.equal((await farm.transform(job('a'))).cached, true);
  await output;
});

for (const [ending, call] of [
  ['', 'await farm.transform'],
  ['process.exit()', 'await farm.transform'],
  ['', 'farm.transformSync'],
  ['process.exit()', 'farm.transformSync'],
]) {
  test(`after ${call} and ${ending || 'no end()'}, the program exits and the result is kept`, async (t) => {
    const main = `import { createFarm } from 'transform-farm';
const farm = createFarm({ transformer: './transformer.cjs' });
console.log((${call}({ filename: 'a.js', source: 'a' })).cached); ${ending}`;
    const p = farmProject(t, { 'transformer.cjs': upper, 'main.mjs': main }, { link: ['transform-farm'] });
    assert.deepEqual(await p.node(['main.mjs']), { status: 0, stdout: 'false\n', stderr: '' });
    assert.deepEqual(await p.node(['main.mjs']), { status: 0, stdout: 'true\n', stderr: '' });
  });
}

test('another process gets the result of transformSync while this thread is still blocked', async (t) => {
  const main = `const farm = require('transform-farm').createFarm({ transformer: './transformer.cjs' });
console.log(farm.transformSync({ filename: 'a.js', source: 'a' }).cached);
if (!process.argv[2]) require('node:child_process').execFileSync(process.execPath, [__filename, 'other'], { stdio: 'inherit' });`;
  const p = farmProject(t, { 'transformer.cjs': upper, 'main.cjs': main }, { link: ['transform-farm'] });
  assert.deepEqual(await p.node(['main.cjs']), { status: 0, stdout: 'false\ntrue\n', stderr: '' });
});

test('a wrong option is named, with the nearest right one', async (t) => {
  assert.throws(() => createFarm({ worker: 2 }), { code: 'ERR_FARM_INVALID_OPTION', message: /"worker".*"workers"/ });
  assert.throws(() => createFarm({ cache: { maxsize: 1 } }), /"maxsize".*"maxSize"/);
  assert.throws(() => createFarm({ timeout: '5s' }), /"timeout" must be a number above 0, but it is '5s'/);
  assert.throws(
    () => createFarm({ options: { plugins: [() => {}] } }),
    /options\.plugins\[0\] is a function.*config file/,
  );
  const farm = farmProject(t, {}).farm();
  await assert.rejects(farm.transform({ fileName: 'a.js' }), /"fileName".*"filename"/);
  await assert.rejects(farm.transform({ source: 'a' }), /"filename" must be a path/);
});

test('transformSync gives each job its own answer after a start that timed out', async (t) => {
  const p = farmProject(
    t,
    {
      'transformer.cjs': upper,
      // Holds up every thread until the main one has seen its first job time out.
      'slow.cjs': `while (!require('node:worker_threads').isMainThread && !require('node:fs').existsSync('go'));`,
      'main.cjs': `const farm = require('transform-farm').createFarm({ transformer: './transformer.cjs', startTimeout: 2000 });
const build = (source) => { try { return farm.transformSync({ filename: 'a.js', source }).code; } catch (error) { return error.code; } };
console.log(build('a'));
require('node:fs').writeFileSync('go', '');
let code;
do code = build('b'); while (code === 'ERR_FARM_TIMEOUT');
console.log(code, build('c'));`,
    },
    { link: ['transform-farm'] },
  );
  assert.equal((await p.node(['-r', './slow.cjs', 'main.cjs'])).stdout, 'ERR_FARM_TIMEOUT\nB C\n');
});
