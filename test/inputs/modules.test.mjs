import assert from 'node:assert/strict';
import fs from 'node:fs';
import { describe, test } from 'node:test';
import { farmProject } from '../support/farm.mjs';

const json = JSON.stringify;
const value = (text) => `export default ${json(text)}`;
const pair = { 'one.mjs': value('one'), 'two.mjs': value('two') };
const installed = (exports, files) => ({
  'node_modules/dep/package.json': json({ type: 'module', exports }),
  ...Object.fromEntries(Object.entries(files).map(([name, text]) => [`node_modules/dep/${name}`, text])),
});
const GET = 'const get = (name) => { try { return require(name).default; } catch { return "one"; } };';

/** The transformer's `code` gives 'one', and must give 'two' after `edit` is written and the links are moved. */
const CASES = {
  'a named import of node:fs/promises': {
    head: 'import { readFile } from "node:fs/promises";',
    code: 'await readFile(at("data"), "utf8")',
    files: { data: 'one' },
    edit: { data: 'two' },
  },
  'a JSON import from a package': {
    head: 'import data from "dep/data" with { type: "json" };',
    code: 'data',
    files: installed({ './data': './data.json' }, { 'data.json': '"one"' }),
    edit: { 'node_modules/dep/data.json': '"two"' },
  },
  'a package below a required ES module': {
    code: 'require("./middle.mjs").default',
    files: { 'middle.mjs': 'export { default } from "dep"', ...installed('./main.js', { 'main.js': value('one') }) },
    edit: { 'node_modules/dep/main.js': value('two') },
  },
  "a package's exports": {
    head: 'import data from "dep";',
    code: 'data',
    files: installed('./one.mjs', pair),
    edit: installed('./two.mjs', {}),
  },
  'the missing target of an export': {
    head: GET,
    code: 'get("dep/extra")',
    files: installed({ './*': { default: './lib/*.js' } }, {}),
    edit: { 'node_modules/dep/lib/extra.js': value('two') },
  },
  'the imports field': {
    head: 'import data from "#data";',
    code: 'data',
    files: { ...pair, 'package.json': json({ imports: { '#data': './one.mjs' } }) },
    edit: { 'package.json': json({ imports: { '#data': './two.mjs' } }) },
  },
  'a link behind the imports field': {
    head: 'import data from "#data";',
    code: 'data',
    files: { ...pair, 'package.json': json({ imports: { '#data': './link.mjs' } }) },
    links: { 'link.mjs': ['one.mjs', 'two.mjs'] },
  },
  'a missing package behind the imports field': {
    head: GET,
    code: 'get("#data")',
    files: { 'package.json': json({ imports: { '#data': 'dep' } }) },
    edit: installed('./two.mjs', pair),
  },
  "a link behind the project's own name": {
    code: 'require("app/data").default',
    files: { ...pair, 'package.json': json({ name: 'app', exports: { './data': './link.mjs' } }) },
    links: { 'link.mjs': ['one.mjs', 'two.mjs'] },
  },
  'a link to a package': {
    code: 'require("dep")',
    files: { 'one/index.js': 'module.exports = "one"', 'two/index.js': 'module.exports = "two"' },
    links: { 'node_modules/dep': ['../one', '../two'] },
  },
  'a link inside a linked package': {
    code: 'require("dep").default',
    files: { ...pair, 'dep/package.json': json({ main: 'link.mjs' }) },
    links: { 'node_modules/dep': ['../dep', '../dep'], 'dep/link.mjs': ['../one.mjs', '../two.mjs'] },
  },
  'a module imported by a computed name': {
    code: '(await import("./da" + "ta.mjs")).default',
    files: { 'data.mjs': value('one') },
    edit: { 'data.mjs': value('two') },
  },
  'what import.meta.resolve finds': {
    code: 'import.meta.resolve("dep").slice(-7, -4)',
    files: installed('./one.mjs', pair),
    edit: installed('./two.mjs', {}),
  },
  'a file read through graceful-fs': {
    code: 'await new Promise((done) => require("graceful-fs").readFile(at("data"), "utf8", (_, text) => done(text)))',
    files: { data: 'one' },
    edit: { data: 'two' },
  },
  'what glob finds': {
    code: '(await require("glob").glob("data/**/t*", { cwd: at("") })).length ? "two" : "one"',
    files: { 'data/deep/one': '' },
    edit: { 'data/deep/two': '' },
  },
  ...(fs.globSync && {
    "what Node's glob finds": {
      code: 'fs.globSync("data/**/t*", { cwd: at("") }).length ? "two" : "one"',
      files: { 'data/deep/one': '' },
      edit: { 'data/deep/two': '' },
    },
  }),
  'what resolve finds': {
    code: 'require(require("resolve").sync("./data", { basedir: at("") }))',
    files: { 'data/index.js': 'module.exports = "one"' },
    edit: { 'data.js': 'module.exports = "two"' },
  },
  'a file that is written only if it is missing': {
    code: '(await fs.promises.writeFile(at("data"), "", { flag: "wx" }).catch(() => {}), fs.readFileSync(at("data"), "utf8"))',
    files: { data: 'one' },
    edit: { data: 'two' },
  },
  'a file read in setup': {
    head: 'let data; export const setup = async () => { data = await fs.promises.readFile(at("data"), "utf8"); };',
    code: 'data',
    files: { data: 'one' },
    edit: { data: 'two' },
  },
  'a type-annotated module below a TypeScript transformer': {
    name: 'transformer.ts',
    head: 'import { data } from "./helper";',
    code: 'data as string',
    files: { 'helper.ts': 'export { data } from "./data.js"', 'data.ts': 'export const data: string = "one"' },
    edit: { 'data.ts': 'export const data: string = "two"' },
  },
  'a package below a TypeScript transformer': {
    name: 'transformer.ts',
    head: 'import data from "dep";',
    code: 'data as string',
    files: installed('./one.mjs', pair),
    edit: { 'node_modules/dep/one.mjs': value('two') },
  },
};

const source = ({ head = '', code }) =>
  `import fs from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
const load = createRequire(import.meta.url);
const at = (name) => fileURLToPath(new URL('./' + name, import.meta.url));
${head}
export const transform = async () => ({ code: ${code} });`.replaceAll('require(', 'load(');

for (const runtime of ['process', 'thread']) {
  describe(runtime, { concurrency: 2 }, () => {
    for (const [title, row] of Object.entries(CASES)) {
      test(`a change in ${title} reaches the output`, async (t) => {
        const { name = 'transformer.mjs', files, edit = {}, links = {} } = row;
        const p = farmProject(t, { [name]: source(row), ...files }, { link: ['graceful-fs', 'glob', 'resolve'] });
        const link = (index) => {
          for (const [path, targets] of Object.entries(links)) {
            fs.rmSync(p.at(path), { force: true, recursive: true });
            fs.symlinkSync(targets[index], p.at(path));
          }
        };
        const build = async () => {
          const { code, cached } = await p.build({ runtime, transformer: `./${name}` });
          return [code, cached];
        };
        link(0);
        assert.deepEqual(await build(), ['one', false]);
        assert.deepEqual(await build(), ['one', true]);
        p.write(edit);
        link(1);
        assert.deepEqual(await build(), ['two', false]);
      });
    }
  });
}
