import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { certificates, project, repo, run } from '../support/project.mjs';

const manifest = JSON.parse(fs.readFileSync(path.join(repo, 'package.json'), 'utf8'));

const USE = `
  const farm = createFarm({ cache: false });
  farm.transform({ filename: 'src/a.js' }).then(({ code }) => console.log(code, typeof DiskStore)).finally(() => farm.end());
`;
const APP = {
  'package.json': '{ "private": true }',
  'src/a.js': 'hello( 1 )',
  'use.mjs': `import { createFarm } from 'transform-farm'; import { DiskStore } from 'transform-farm/cache'; ${USE}`,
  'use.cjs': `const { createFarm } = require('transform-farm'), { DiskStore } = require('transform-farm/cache'); ${USE}`,
};

test('the packed tarball passes publint and attw, and works outside the checkout', async (t) => {
  // Packing builds, and other tests are reading this checkout's dist.
  const source = copyOfCheckout(t);
  fs.symlinkSync(path.join(repo, 'node_modules'), source.at('node_modules'), 'junction');
  const [{ filename, files }] = JSON.parse(await npm(source.root, 'pack', '--json'));
  assert.deepEqual(
    files.map((file) => file.path).filter((name) => !/^(dist\/|package\.json$|README\.md$|LICENSE$)/.test(name)),
    [],
  );
  await npm(repo, 'exec', '--no', '--', 'publint', 'run', '--strict', source.at(filename));
  await npm(repo, 'exec', '--no', '--', 'attw', source.at(filename));
  await assertInstalls(t, source.at(filename));
});

test('an install from a git URL builds itself and works', async (t) => {
  const source = copyOfCheckout(t);
  const git = (...args) => succeed('git', args, { cwd: source.root });
  await git('init');
  await git('add', '.');
  await git('-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '--no-gpg-sign', '-m', 'Test');
  await assertInstalls(t, `git+${pathToFileURL(source.root)}`);
});

async function assertInstalls(t, spec) {
  const app = project(t, APP);
  await npm(app.root, 'install', spec, `@babel/core@${manifest.devDependencies['@babel/core']}`);

  const command = (...args) => npm(app.root, 'exec', '--no', '--', 'transform-farm', ...args);
  assert.equal((await command('--version')).trim(), manifest.version);
  for (const hits of [0, 1]) {
    assert.equal(JSON.parse(await command('build', 'src/*.js', '-d', 'dist', '--json')).hits, hits);
    assert.equal(app.read('dist/a.js'), 'hello(1);');
  }
  for (const script of ['use.mjs', 'use.cjs']) {
    assert.deepEqual(await app.node([script]), { status: 0, stdout: 'hello(1); function\n', stderr: '' });
  }
  assert.ok(app.exists(path.join('node_modules/transform-farm', manifest.types)));
}

/** What a fresh clone has, with any edits that are not yet committed. */
function copyOfCheckout(t) {
  const copy = project(t);
  for (const name of fs.readdirSync(repo)) {
    if (['.git', 'node_modules', 'dist'].includes(name)) continue;
    fs.cpSync(path.join(repo, name), copy.at(name), { recursive: true });
  }
  return copy;
}

function npm(cwd, ...args) {
  const env = {
    ...certificates,
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
    npm_config_fund: 'false',
  };
  // On Windows npm is a batch file, which only a shell can start.
  const shell = process.platform === 'win32';
  return succeed('npm', shell ? args.map((arg) => `"${arg}"`) : args, { cwd, env, shell });
}

async function succeed(program, args, options) {
  const { status, stdout, stderr } = await run(program, args, options);
  assert.equal(status, 0, `${program} ${args.join(' ')}\n${stdout}${stderr}`);
  return stdout;
}
