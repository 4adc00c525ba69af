import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { createResolver } from 'transform-farm/graph';
import { AS_NODE, askNode, askOurs, mapped } from '../support/resolver.mjs';

const KINDS = ['require', 'import'];

const FILES = ['a.js', 'b.js', 'lib/a.js', 'lib/x/a.js', 'a b.js'];
const target = fc.oneof(
  {
    weight: 6,
    arbitrary: fc.constantFrom('./a.js', './b.js', './lib/*', './lib/*.js', './*', './*.js', './lib/x/a.js'),
  },
  fc.constantFrom('./a', './lib', './lib/', './a%20b.js', './a.js?q', './lib//a.js', './*/*.js', './lib%2fa.js'),
  fc.constantFrom('a.js', '../a.js', '/a.js', './../a.js', './lib/./a.js', './Node_Modules/a.js', './%2e%2E/a.js'),
  fc.constantFrom('dep', 'dep/*', 'dep/*.js', 'dep/a', 'absent', 'https://example.com/a.js', null, 1, true),
);
const condition = fc.constantFrom('import', 'require', 'node', 'default', 'default', 'browser', 'types');
const { value } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, { weight: 3, arbitrary: target }, fc.array(tie('value'), { maxLength: 3 }), {
    weight: 2,
    arbitrary: fc.dictionary(condition, tie('value'), { maxKeys: 3 }),
  }),
}));
const KEYS = ['a', 'a.js', '*', '*.js', 'lib/*', 'lib/*.js', 'lib/', 'l*', '*/a', '*/*', 'lib/x/*'];
const table = (prefix, ...more) =>
  fc.dictionary(fc.constantFrom(...more, ...KEYS.map((key) => prefix + key)), value, { minKeys: 1, maxKeys: 5 });
const manifest = fc.record({
  exports: fc.oneof(
    { weight: 6, arbitrary: table('./', '.') },
    { weight: 2, arbitrary: value.filter((each) => typeof each !== 'number' && typeof each !== 'boolean') },
    table('./', 'default'),
    fc.constant({ '.': { 0: './a.js', default: './b.js' } }),
  ),
  imports: table('#'),
});
const SUBPATHS = [
  'a',
  'a.js',
  'b',
  'lib/a',
  'lib/a.js',
  'lib/x/a',
  'lib/x/a.js',
  'lib/../a.js',
  'lib/node_modules/a',
  '*',
];

test('generated exports and imports give the file or the error that Node gives', async (t) => {
  const manifests = fc.sample(manifest, { seed: 20_260_601, numRuns: 200 });
  const p = await mapped(
    t,
    [...manifests.keys(), 'dep'].flatMap((n) =>
      FILES.map((file) => `node_modules/${n === 'dep' ? n : `p${n}`}/${file}`),
    ),
    {
      ...Object.fromEntries(
        manifests.map((each, n) => [`node_modules/p${n}/package.json`, { name: `own${n}`, ...each }]),
      ),
      'node_modules/dep/package.json': { main: 'b' },
    },
  );
  const asked = manifests.flatMap((each, n) => {
    const inside = p.at(`node_modules/p${n}/lib/a.js`);
    const pairs = [
      ...['', ...SUBPATHS.map((subpath) => `/${subpath}`)].map((rest) => [`p${n}${rest}`, p.at('main.js')]),
      ...SUBPATHS.map((subpath) => [`#${subpath}`, inside]),
      ...['', '/a', '/lib/a.js'].map((rest) => [`own${n}${rest}`, inside]),
    ];
    return pairs.flatMap((pair) => KINDS.map((kind) => ({ question: [...pair, kind], manifest: each })));
  });
  const expected = await askNode(
    t,
    asked.map(({ question }) => question),
  );
  const resolve = createResolver(p.map, AS_NODE);
  for (const [index, { question, manifest }] of asked.entries()) {
    const ours = askOurs(resolve, question);
    if (!isDeepStrictEqual(ours, expected[index]))
      assert.fail(JSON.stringify({ question, ours, node: expected[index], manifest }));
  }
  assert.ok(expected.filter((answer) => answer.path).length > 500);
  assert.equal(new Set(expected.map((answer) => answer.code).filter(Boolean)).size, 5);
});

test('paths, folders, entry points and links resolve as in Node', async (t) => {
  const files = [
    ...['src/a.js', 'src/a.json', 'src/a/index.js', 'src/b.json', 'src/c', 'src/c.js', 'src/index.js', 'src.js'],
    ...[
      'src/a b.js',
      'src/100%.js',
      'src/a%20b.js',
      'src/é.js',
      'src/.hidden.js',
      'index.js',
      'src/dir/lib/index.json',
    ],
    ...['single.js', 'plain/index.js', 'plain/sub.js', 'lost/index.js', 'dot/index.js', '@s/p/m.js', 'near/far.js'].map(
      (file) => `node_modules/${file}`,
    ),
    ...['src/node_modules/near/index.js', 'store/linked/index.js', 'store/node_modules/peer/index.js', 'store/up.js'],
  ];
  const contents = {
    'src/dir/package.json': { main: 'lib/', exports: './ignored.js' },
    'node_modules/lost/package.json': { main: 'gone.js' },
    'node_modules/empty/package.json': { main: 'gone.js' },
    'node_modules/dot/package.json': { main: '.', exports: null },
    'node_modules/@s/p/package.json': '\uFEFF{"main":"./m"}\r\n',
  };
  const links = { 'node_modules/linked': 'store/linked', 'src/link': 'store/linked' };
  const p = await mapped(t, files, contents, { links });
  const specifiers = [
    ...['./a', './a.js', './a/', './a/.', './a/..', './b', './c', '.', './', '..', '../', '../src', './dir', './a.js/'],
    ...['./a b.js', './a%20b.js', './100%25.js', './é.js', './%C3%A9.js', './a.js?x#y', './.hidden', './none/../a.js'],
    ...['./link', './link/index.js', './link/..', './link/../a.js', './/a.js', '../up.js', p.at('src/a')],
    ...['single', 'plain', 'plain/sub', 'plain/sub.js', 'lost', 'empty', 'dot', '@s/p', '@s/p/m.js', '@s/none'],
    ...['near', 'near/far.js', 'linked', 'peer', 'fs', 'node:fs', 'fs/promises', 'node:test', 'test', 'constructor'],
    ...['...', '.hidden', '@s', 'a%b'],
  ];
  const questions = ['src/main.js', 'store/linked/index.js', 'no/such/folder/main.js'].flatMap((from) =>
    specifiers.flatMap((specifier) => KINDS.map((kind) => [specifier, p.at(from), kind])),
  );
  const expected = await askNode(t, questions);
  const resolve = createResolver(p.map, AS_NODE);
  const answers = questions.map((question, index) => ({
    question,
    ours: askOurs(resolve, question),
    node: expected[index],
  }));
  assert.deepEqual(
    answers.filter(({ ours, node }) => !isDeepStrictEqual(ours, node)),
    [],
  );
});
