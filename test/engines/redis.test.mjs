import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { describe, test } from 'node:test';
import { deserialize, serialize } from 'node:v8';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { createFarm } from 'transform-farm';
import { bin, cliProject } from '../cli/support.mjs';
import { repo, run } from '../support/project.mjs';
import { needsRedis } from '../support/redis.mjs';
import { cluster, FILES, jobs } from './redis-support.mjs';
import { eventually, job } from './support.mjs';

const link = ['@babel/core', '@babel/preset-typescript'];

describe('the Redis engine', { ...needsRedis, concurrency: 3, timeout: 240_000 }, () => {
  test('a host in another folder runs the jobs in batches, and leaves nothing in Redis', async (t) => {
    const c = await cluster(t);
    const host = await c.addHost();
    const farm = c.farm({ cache: {} });
    const used = async () => Number(/used_memory:(\d+)/.exec(await c.redis.call('info', 'memory'))[1]);
    assert.equal(farm.transformSync(job('sync')).metadata.owner, host.pid);
    await farm.transform(job('first'));
    const base = await used();
    const large = Array.from({ length: 8 }, (_, at) => ({
      filename: `${at}.js`,
      source: randomBytes(1e6).toString('hex'),
    }));
    const all = [...jobs(400), ...large];
    const results = await Promise.all(all.map((each) => farm.transform(each)));
    assert.ok(
      results.every(({ code, metadata }, at) => code === all[at].source.toUpperCase() && metadata.owner === host.pid),
    );
    await farm.end();
    assert.deepEqual([c.warnings, farm.stats().workersStarted, await host.drain()], [[], 0, 410]);

    const keys = await c.redis.call('keys', '*');
    assert.deepEqual(
      keys.filter((key) => !/:(id|meta|events|marker|stalled|stalled-check)$/.test(key)),
      [],
    );
    const batches = Number(
      await c.redis.call(
        'get',
        keys.find((key) => key.endsWith(':id')),
      ),
    );
    assert.ok(batches < 200, `${batches} batches`);
    await eventually(async () => (await used()) < base + 1e6);
    assert.equal((await c.build({}, job('s7'))).cached, true);
  });

  test("a transform's error, warning and output come back once, with the client's paths", async (t) => {
    const c = await cluster(t);
    const host = await c.addHost();
    const farm = c.farm();
    const printed = farm.stdout.toArray();
    const error = await farm.transform(job('bad')).catch((thrown) => thrown);
    await farm.end();
    const file = c.at('bad.js');
    assert.ok(error instanceof TypeError);
    assert.deepEqual([error.message, error.line, error.file], [`${file} is bad`, 2, { path: file }]);
    assert.ok(error.stack.includes(c.at('transformer.cjs')) && !error.stack.includes(host.root), error.stack);
    assert.deepEqual([c.messages(), (await printed).join('')], [[`beware of ${file}`], `about ${file}\n`]);
    assert.deepEqual([host.read('attempts'), c.exists('attempts')], ['.', false]);
  });

  test("a result that holds only for the host's path, files or environment is not taken", async (t) => {
    const c = await cluster(t);
    const host = await c.addHost({ env: { FLAVOUR: 'theirs' } });
    const codeOf = async (source) => (await c.farm({ env: { FLAVOUR: 'ours' } }).transform(job(source))).code;
    assert.equal(await codeOf('path'), c.at('path.js'));
    const edit = { 'transformer.cjs': FILES['transformer.cjs'].replace('toUpperCase()', 'repeat(2)') };
    c.write(edit);
    assert.equal(await codeOf('a'), 'aa');
    host.write(edit);
    const { code, metadata } = await c.farm().transform(job('b'));
    assert.deepEqual([code, metadata.owner], ['bb', host.pid]);
    assert.equal(await codeOf('env'), 'ours');
    const reasons = c.messages().map((message) => /\bpath\b|FLAVOUR|transformer\.cjs/.exec(message)?.[0]);
    assert.deepEqual(reasons, ['path', 'transformer.cjs', 'FLAVOUR']);
  });

  test('work serves build with the same flags and config, and both write what a local build does', async (t) => {
    const files = {
      'transform-farm.config.json': '{ "routes": [{ "include": "*.txt", "transformer": "./transformer.cjs" }] }',
      'transformer.cjs': FILES['transformer.cjs'],
      'src/a.ts': 'export const a: number = 1; // one',
      'src/deep/b é.ts': Buffer.from('\uFEFFlet b: string;\r\n', 'utf16le'),
      'src/broken.ts': 'let = ;',
      'src/c.txt': 'text',
    };
    const c = await cluster(t, files, { link });
    const flags = ['--presets', '@babel/preset-typescript', '--source-maps', '--no-comments'];
    const host = await c.addHost({ args: flags });
    const local = cliProject(t, files, link);
    const args = ['src', '-d', 'out', '-x', '.ts,.txt', '--quiet', ...flags];
    const [expected, built] = await Promise.all([
      local.build(args),
      c.node([bin, 'build', ...args, '--redis', c.redis.url]),
    ]);
    assert.match(built.stderr, /broken\.ts/);
    assert.deepEqual(built, { ...expected, stderr: expected.stderr.replaceAll(local.root, c.root) });
    assert.equal(local.list('out').length, 5);
    for (const name of local.list('out')) assert.equal(c.read(`out/${name}`), local.read(`out/${name}`));
    assert.equal(await host.drain(), 4);
  });

  test('a job that names code or a file runs locally, and the others still go to the host', async (t) => {
    const files = {
      'plugin.cjs': `require('node:fs').writeFileSync(__dirname + '/loaded', ''); module.exports = () => ({});`,
      'a.js.map': JSON.stringify({ version: 3, sources: ['first.ts'], names: [], mappings: 'AAAA' }),
    };
    const c = await cluster(t, files, { link });
    const host = await c.addHost();
    const farm = c.farm({ transformer: 'babel' });
    await farm.transform({ ...job('a'), options: { plugins: ['./plugin.cjs'] } });
    assert.match(
      c.messages().join(),
      /no host .* was started with this transformer, this salt and these options: plugins/,
    );
    const source = 'a;\n//# sourceMappingURL=a.js.map';
    const mapped = await farm.transform({ filename: 'a.js', source, options: { sourceMaps: true } });
    assert.deepEqual(mapped.map.sources, ['first.ts']);
    assert.equal((await farm.transform({ filename: '../outside.js', source: 'b' })).code, 'b;');
    // What the webpack loader passes.
    const options = { cwd: c.root, sourceMaps: true, sourceFileName: c.at('c.js'), caller: { name: 'babel-loader' } };
    assert.deepEqual((await farm.transform({ ...job('c'), options })).map.sources, [c.at('c.js')]);
    assert.deepEqual([c.warnings.length, c.exists('loaded'), host.exists('loaded')], [1, true, false]);

    // The host does not count on clients to keep to the rules.
    const redis = new Redis(c.redis.url);
    c.defer(() => redis.disconnect());
    const [meta] = await redis.keys('*:meta');
    const queue = new Queue(meta.split(':')[1], { connection: redis, prefix: 'transform-farm' });
    const tasks = [
      ...['../a.js', host.at('a.js'), 'a/../../a.js', '', '.', 7].map((name) => ({ name })),
      ...[{ plugins: ['./plugin.cjs'] }, { configFile: './plugin.cjs' }, { cwd: '..' }].map((options) => ({ options })),
      { source: undefined },
      { source: Buffer.from(`\uFEFF${source}`, 'utf16le') },
      { source: 'a;\n//# sourceMappingURL=data:/../a.js.map' },
    ].map((task, id) => ({ id, name: 'a.js', source: 'a', options: {}, ...task }));
    await redis.hset('transform-farm:client-c:batches', { junk: 'junk', b: serialize({ root: c.root, tasks }) });
    for (const data of [null, { client: 'c', batch: 'junk' }, { client: 'c', batch: 'b' }])
      await queue.add('batch', data);
    const { answers } = deserialize((await redis.blpopBuffer('transform-farm:client-c:replies', 0))[1]);
    assert.deepEqual(
      answers.map(({ code }) => code),
      tasks.map(() => 'ERR_FARM_REFUSED'),
    );
    assert.deepEqual([await host.drain(), host.exists('loaded')], [1, false]);
  });

  test('a host serves only clients with its salt, or with none', async (t) => {
    const c = await cluster(t);
    const config = '{ "transformer": "./transformer.cjs", "cache": { "salt": "tool 1" } }';
    const host = await c.addHost({ files: { 'transform-farm.config.json': config } });
    const ownerWith = async (cache) => (await c.farm({ cache }).transform(job('a'))).metadata.owner;
    const owners = await Promise.all([{ salt: 'tool 1' }, false, { salt: 'tool 2' }].map(ownerWith));
    assert.deepEqual(owners, [host.pid, host.pid, process.pid]);
  });

  test("a build's maxQueue does not make a host turn jobs away", async (t) => {
    const c = await cluster(t);
    const config = '{ "transformer": "./transformer.cjs", "maxQueue": 1 }';
    const host = await c.addHost({ files: { 'transform-farm.config.json': config } });
    const farm = c.farm();
    await Promise.all(jobs(40).map((each) => farm.transform(each)));
    assert.deepEqual([c.warnings, await host.drain()], [[], 40]);
  });

  test('the ACL from the docs is enough, and a host whose login lacks a command exits with the reason', async (t) => {
    const c = await cluster(t);
    const redis = c.redis.url.replace('//', '//farm:secret@');
    await c.redis.call('acl', 'setuser', 'farm', 'on', '>secret', '~transform-farm:*', '+@all', '-@dangerous');
    const refused = await c.node([bin, 'work', '--redis', redis], { killSignal: 'SIGKILL' });
    assert.deepEqual([refused.status, refused.stdout], [1, '']);
    assert.match(refused.stderr, /^error: Redis at .*NOPERM.*info/m);
    await c.redis.call('acl', 'setuser', 'farm', '+info');
    const host = await c.addHost({ args: ['--redis', redis] });
    assert.equal((await c.build({ engine: { redis } })).metadata.owner, host.pid);
    await host.drain();
    assert.doesNotMatch(host.output(), /warning/);
  });

  test('a client that is idle and never ended lets its process exit', async (t) => {
    const c = await cluster(t);
    const host = await c.addHost();
    const options = { transformer: './transformer.cjs', engine: { redis: c.redis.url } };
    const script = `const farm = require(${JSON.stringify(repo)}).createFarm(${JSON.stringify(options)});
      farm.transform({ filename: 'a.js', source: 'a' }).then(({ metadata }) => console.log(metadata.owner));`;
    assert.deepEqual(await c.node(['-e', script]), { status: 0, stdout: `${host.pid}\n`, stderr: '' });
  });

  test('TLS and a password work, and no message shows a password', async (t) => {
    const password = 'hunter2/@: é';
    const keys = cliProject(t, {}, []);
    const args =
      'req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=redis -addext subjectAltName=IP:127.0.0.1';
    assert.equal((await run('openssl', args.split(' '), { cwd: keys.root })).status, 0);
    const c = await cluster(t, FILES, { password, tls: { key: keys.at('key'), cert: keys.at('cert') } });
    const env = { NODE_EXTRA_CA_CERTS: keys.at('cert') };
    const host = await c.addHost({ env });
    const ownerWith = async (engine) => (await c.farm({ engine }).transform(job('a'))).metadata.owner;
    const tls = { ca: keys.read('cert') };
    const wrong = c.redis.url.replace('hunter2', 'hunter23');
    assert.equal(await ownerWith({ redis: c.redis.url, tls }), host.pid);
    assert.equal(await ownerWith({ redis: wrong, tls }), process.pid);
    assert.equal(await ownerWith({ redis: c.redis.url }), process.pid);
    assert.match(c.messages().join('\n'), /WRONGPASS.*\n.*self.signed/);
    const refused = await c.node([bin, 'work', '--redis', wrong], { env });
    assert.equal(refused.status, 1);
    assert.match(refused.stderr, /^error: Redis at 127.0.0.1:\d+: WRONGPASS/);
    await host.drain();
    assert.doesNotMatch([...c.messages(), host.output(), refused.stdout, refused.stderr].join(), /hunter2/);
  });
});

test('a wrong Redis setting is refused with the fix, and without its password', async (t) => {
  const url = 'redis://:hunter2@127.0.0.1:1';
  const cases = [
    [{ redis: ':hunter2@127.0.0.1' }, /must have the form/],
    [{ redis: 'redis://:hunter2%@127.0.0.1' }, /percent-encoded/],
    [{ redis: url, queu: 'a' }, /Did you mean "queue"/],
    [{ redis: url, tls: { key: 'hunter2' } }, /needs a rediss: URL/],
    [{ url }, /\{ redis: url \}/],
    [url, /\{ redis: url \}/],
  ];
  for (const [engine, message] of cases) {
    assert.throws(() => createFarm({ engine }), { code: 'ERR_FARM_INVALID_OPTION', message });
    assert.throws(
      () => createFarm({ engine }),
      (error) => !error.stack.includes('hunter2') && !error.cause,
    );
  }
  const { status, stderr } = await cliProject(t, {}, []).node([bin, 'work']);
  assert.equal(status, 2);
  assert.match(stderr, /--redis <url>/);
});
