// Runs the code that the manual shows, taken from its pages.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { project, repo } from '../support/project.mjs';

const PAGES = ['README.md', ...fs.readdirSync(path.join(repo, 'docs')).filter((name) => name.endsWith('.md'))];
const blocksOf = (page, languages) => {
  const text = fs.readFileSync(path.join(repo, page === 'README.md' ? '' : 'docs', page), 'utf8');
  return [...text.matchAll(/^```(\w*)\n([\s\S]*?)^```/gm)].flatMap(([, language, code]) =>
    languages.includes(language) ? code.replace(/^-.*\n/gm, '').replace(/^\+/gm, ' ') : [],
  );
};
const codeOf = (page) => blocksOf(page, ['js', 'ts', 'diff']);

const APP = {
  'package.json': '{ "name": "app" }',
  '.babelrc': '{ "plugins": ["./mark.cjs"] }',
  'mark.cjs':
    'module.exports = () => ({ visitor: { NumericLiteral({ node }) { node.value = 42; node.extra = null } } })',
  'src/index.js': 'console.log(1)',
  'src/main.js': 'console.log(1)',
};
const PACKAGES = ['transform-farm', '@babel/core', 'esbuild', 'rollup', 'vite', 'webpack', 'sharp', 'jest-worker'];
const FARM = "import { createFarm } from 'transform-farm';";
const GRAPH = "import { createFileMap, createResolver } from 'transform-farm/graph';";
const MAP = `${GRAPH} const map = await createFileMap();`;
const USE_FARM = "console.log((await farm.transform({ filename: 'src/index.js' })).code); await farm.end();";
const JEST_CONTEXT = '{ config: { cwd: process.cwd(), rootDir: process.cwd() } }';
const useJest = (transformer) =>
  `console.log(${transformer}.process('f(1)', process.cwd() + '/a.js', ${JEST_CONTEXT}).code)`;
const useJestConfig = `import config from './example.cjs';
  const [name, options] = [Object.values(config.transform)[0]].flat();
  ${useJest('(await import(name)).createTransformer(options)')}`;
const useVite = `import { build } from 'vite'; import config from './example.mjs';
  console.log((await build({ ...config, logLevel: 'silent', build: { ssr: 'src/main.js' } })).output[0].code)`;
const WORKER = { 'worker.ts': codeOf('pool.md')[0].replace('/* ... */', 'return filename + source.trim();') };

/** For each block of each page: a main module or a project that uses it, and what that prints. */
const USES = {
  'README.md': [[(code) => `${code} console.log(code, map.version, cached)`, /^console.log\(42\); 3 false/]],
  'cache.md': [[(code) => `const key = Buffer.from('k'); ${code} console.log(await cache.get(key))`, /any: 'json'/]],
  'config.md': [
    [
      (code) => ({
        'transform-farm.config.mjs': code,
        'tools/svg.mjs': '',
        'main.mjs': "console.log((await (await import('transform-farm')).loadConfig()).routes)",
      }),
      /tools.svg\.mjs/,
    ],
  ],
  'engines.md': [
    [(code) => `${FARM} const farm = ${code}${USE_FARM}`, /42/],
    [(code) => code + USE_FARM, /42/],
  ],
  'esbuild.md': [[(code) => `${code} await import('./dist/index.js')`, /^42/]],
  'farm.md': [
    [(code) => `const files = ['src/index.js']; ${code} console.log(results[0].code)`, /42/],
    [
      (code) => ({
        'banner.txt': '// banner\n',
        'example.mjs': code,
        'main.mjs': `${FARM} const farm = createFarm({ transformer: './example.mjs' }); ${USE_FARM}`,
      }),
      /^\/\/ banner\nconsole/,
    ],
  ],
  'file-map.md': [
    [(code) => code.replace('map.getAllFiles()', 'console.log($&)'), /src.index\.js/],
    [(code) => `${MAP} ${code} console.log(path)`, /package\.json/],
    [
      (code) => ({
        'a.css': '@import "b.css"',
        'extractor.js': code,
        'package.json': '{ "type": "module" }',
        'main.mjs': `${GRAPH} const options = { computeDependencies: true, dependencyExtractor: './extractor.js' };
          console.log((await createFileMap({ ...options, roots: ['.'], ignore: 'node_modules' })).getDependencies('a.css'))`,
      }),
      /b\.css/,
    ],
    [
      (code) => ({ 'Button.native.js': '', 'main.mjs': code.replace(/haste.getModule\(.*?\)/, 'console.log($&)') }),
      /Button\.native\.js/,
    ],
  ],
  'graph.md': [[(code) => code, /index\.js console.log\(42\)/]],
  'jest.md': [
    [(code) => ({ 'example.cjs': code, 'main.mjs': useJestConfig }), /f\(42\)/],
    [
      (code) => ({ 'babel.config.json': '{}', 'example.cjs': `module.exports = {${code}}`, 'main.mjs': useJestConfig }),
      /f\(42\)/,
    ],
    [(code) => ({ 'example.cjs': code, 'main.mjs': useJest("(await import('./example.cjs')).default") }), /use strict/],
  ],
  'metro.md': [
    [
      (code) => ({
        'example.cjs': `const config = {}; ${code}`,
        'main.mjs': "console.log((await import('./example.cjs')).default.transformerPath)",
      }),
      /adapters.metro/,
    ],
  ],
  'pool.md': [
    [() => ({ ...WORKER, 'main.mjs': usePool("console.log(await pool.run('minify', ['a', ' b']))") }), /^ab/],
    [
      (code) => ({ ...WORKER, 'main.mjs': `const source = ' b'; ${code.replace(/<.*?>/, '')} console.log(code)` }),
      /^a\.jsb/,
    ],
    [
      (code) => ({
        ...WORKER,
        'main.mjs': `import { readFile } from 'node:fs/promises';
          const [files, save, report] = [['src/index.js'], console.log, console.error]; ${usePool(code)}`,
      }),
      /^src\/index\.jsconsole/,
    ],
  ],
  'redis.md': [
    [
      (code) => ({
        'transform-farm.config.mjs': code,
        'main.mjs': `process.env.REDIS_URL = 'redis://127.0.0.1:1';
          console.log((await (await import('transform-farm')).loadConfig()).engine)`,
      }),
      /redis: 'redis:/,
    ],
  ],
  'register.md': [[(code) => `${code} await import('./src/index.js')`, /^42/]],
  // No job is run, so nothing is sent to the endpoint.
  'remote-cache.md': [[(code) => `${code} await farm.end(); console.log(remote.name)`, /HttpStore/]],
  'resolver.md': [
    [
      (code) => ({
        'src/Button.ios.tsx': '',
        'main.mjs': `const root = '.'; ${code.replace(/^resolve\(.*\)/m, 'console.log($&)')}`,
      }),
      /Button\.ios\.tsx/,
    ],
    [useResolver('@/index'), /src.index\.js/],
    [useResolver('./a.css'), /empty/],
    [useResolver('./index.js'), /src.index\.js/],
  ],
  'rollup.md': [
    [
      (code) => ({
        'example.mjs': code,
        'main.mjs': `import { rollup } from 'rollup'; import config from './example.mjs';
          console.log((await (await rollup(config)).generate({})).output[0].code)`,
      }),
      /42/,
    ],
  ],
  'vite.md': [
    [(code) => ({ 'example.mjs': code, 'main.mjs': useVite }), /42/],
    [
      (code) => ({
        'example.mjs': `import { babel } from 'transform-farm/vite'; export default {${code.replace(/;\s*$/, '')}}`,
        'main.mjs': useVite,
      }),
      /42/,
    ],
  ],
  'webpack.md': [
    [
      (code) => `import webpack from 'webpack';
        webpack({ mode: 'none', module: { rules: [${code}] } }, () => import('./dist/main.js'))`,
      /^42/,
    ],
  ],
  'without-a-pool.md': [
    [
      (code) => `import sharp from 'sharp';
        const input = await sharp({ create: { width: 8, height: 8, channels: 3, background: 'red' } }).png().toBuffer();
        ${code} console.log((await sharp(output).metadata()).width)`,
      /^320/,
    ],
    [(code) => `const url = 'a', download = async (url) => url + '!'; ${code} console.log(page)`, /^a!/],
  ],
};

function usePool(code) {
  return `import { createPool } from 'transform-farm'; const pool = createPool(new URL('worker.ts', import.meta.url));
    ${code}; await pool.end()`;
}

function useResolver(specifier) {
  return (code) => `${MAP} const resolve = ${code} console.log(resolve('${specifier}', 'src/main.js'))`;
}

for (const page of PAGES) {
  for (const [index, code] of codeOf(page).entries()) {
    test(`example ${index + 1} of ${page} runs`, async (t) => {
      const [use, expected] = USES[page]?.[index] ?? assert.fail('Say in USES how this example is run.');
      const made = use(code);
      const files = { ...APP, ...(typeof made === 'string' ? { 'main.mjs': made } : made) };
      const link = [...PACKAGES, '@babel/preset-env'].filter(
        (name, place) => place < 2 || Object.values(files).some((text) => text.includes(`'${name}'`)),
      );
      const { status, stdout, stderr } = await project(t, files, { link }).node(['main.mjs']);
      assert.equal(status, 0, stderr);
      assert.match(stdout, expected);
    });
  }
}

test('the commands that the manual shows run', async (t) => {
  const commands = PAGES.flatMap((page) => blocksOf(page, ['sh', 'console']))
    .flatMap((block) => block.match(/(?<=^(\$ )?npx transform-farm )[^#\n]*/gm) ?? [])
    // These need a server or never end, and have tests of their own.
    .filter((command) => !/--redis|--watch|daemon/.test(command));
  assert.ok(commands.length > 5);
  const files = { ...APP, 'src/a.js': '', 'src/index.ts': '' };
  for (const command of commands) {
    const app = project(t, files, { link: PACKAGES.slice(0, 2) });
    app.remove(command.includes('.ts') ? 'src/index.js' : 'src/index.ts');
    const { status, stderr } = await app.node([path.join(repo, 'dist/lib/cli/bin.js'), ...command.trim().split(/ +/)]);
    assert.equal(status, 0, `${command}\n${stderr}`);
  }
});
