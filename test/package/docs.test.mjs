import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { repo } from '../support/project.mjs';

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
