import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { project, repo } from '../support/project.mjs';

const read = (name) => fs.readFileSync(path.join(repo, name), 'utf8');
const filesIn = (folder, ending) =>
  fs
    .readdirSync(path.join(repo, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => path.join(folder, name));
const PAGES = ['README.md', 'CONTRIBUTING.md', 'bench/README.md', ...filesIn('docs', '.md')];
const withoutCode = (page) => read(page).replace(/```[\s\S]*?```/g, '');

test('the list of error and warning codes is exactly what the source has', () => {
  const codesIn = (text, pattern) => [...new Set(text.match(pattern))].sort();
  const source = [...filesIn('lib', '.ts'), ...filesIn('workers', '.ts')].map(read).join();
  assert.deepEqual(
    codesIn(read('docs/errors.md'), /(?<=`)(ERR_)?FARM_[A-Z_]+(?=`)/g),
    codesIn(source, /(?<=')(ERR_)?FARM_[A-Z_]+(?=')/g),
  );
});

test('every link leads to a file and a heading that exist', () => {
  const anchorsOf = (page) =>
    withoutCode(page)
      .match(/(?<=^#+ ).*/gm)
      .map((title) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
  const broken = PAGES.flatMap((page) =>
    [...withoutCode(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? path.join(path.dirname(page), file) : page;
      const holds = fs.existsSync(path.join(repo, target)) && (!anchor || anchorsOf(target).includes(anchor));
      return holds ? [] : `${page}: ${link}`;
    }),
  );
  assert.deepEqual(broken, []);
});

test("the README's example runs, and is a hit the second time", async (t) => {
  const [, example] = /```js\n([\s\S]*?)```/.exec(read('README.md'));
  const files = { 'main.mjs': `${example}console.log(code, map.version, cached);`, 'src/index.js': 'let  a' };
  const app = project(t, files, { link: ['transform-farm', '@babel/core'] });
  for (const cached of [false, true]) assert.equal((await app.node(['main.mjs'])).stdout, `let a; 3 ${cached}\n`);
});
