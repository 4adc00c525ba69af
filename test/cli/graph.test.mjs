import assert from 'node:assert/strict';
import { test } from 'node:test';
import { bin, cliProject } from './support.mjs';

const FILES = {
  'src/index.js': "import './a.js'; import('./page.js');",
  'src/a.js': "import 'node:fs'; import './index.js';",
  'src/page.js': "import './a.js'; import 'pkg';",
  'node_modules/pkg/index.js': "require('./inner'); not <> Babel's",
  'node_modules/pkg/inner.js': '',
};

function graphProject(t, files) {
  const app = cliProject(t, files, []);
  return (args) => app.node([bin, 'graph', ...args.split(' '), '--no-transform']);
}

test('graph prints a tree, JSON and dot', async (t) => {
  const app = cliProject(t, FILES, ['@babel/core']);
  const graph = async (...args) => (await app.node([bin, 'graph', 'src/index.js', ...args])).stdout;
  const { ok, modules, chunks } = JSON.parse(await graph('--json', '--no-packages'));
  assert.deepEqual([ok, modules.map(({ path }) => path)], [true, Object.keys(FILES).slice(0, 4)]);
  assert.deepEqual(chunks[1].parents, [chunks[0].id]);
  const tree = `src/index.js
├─ src/a.js
│  ├─ node:fs (built in)
│  └─ src/index.js (cycle)
└─ src/page.js (chunk ${chunks[1].id})
   ├─ src/a.js (see above)
   └─ node_modules/pkg/index.js
      └─ node_modules/pkg/inner.js
`;
  assert.equal(await graph(), tree);
  assert.match(await graph('--dot'), /^digraph .*"src\/index.js" -> "src\/page.js" \[style=dashed\];.*\}\n$/s);
});

test('--affected lists what leads to the files', async (t) => {
  const graph = graphProject(t, {
    'a.js': "import './b'; import './c';",
    'b.js': "import './d';",
    'c.js': '',
    'd.js': '',
  });
  assert.equal((await graph('a.js --affected d.js other.js')).stdout, 'a.js\nb.js\nd.js\n');
  assert.deepEqual(JSON.parse((await graph('a.js --json --affected c.js,e.js')).stdout).affected, ['a.js', 'c.js']);
});

test('an unresolved import shows its chain, and flags can give it a meaning', async (t) => {
  const graph = graphProject(t, {
    'a.js': "import './b';",
    'b.js': "import 'host/x'; import '@/c';",
    'src/c.web.js': '',
  });
  const { status, stdout, stderr } = await graph('a.js');
  assert.equal(status, 1);
  assert.match(stdout, /host\/x \(not found\)/);
  assert.match(stderr, /a\.js\n {2}-> b\.js\n {2}-> "host\/x"/);
  assert.equal((await graph('a.js --external host --alias @=./src --platform web')).status, 0);
  assert.equal((await graph('absent.js')).status, 2);
});
