import assert from 'node:assert/strict';
import fs from 'node:fs';
import { describe, test } from 'node:test';
import { farmProject, RUNTIMES, transformer } from '../support/farm.mjs';

const edit = (p) => p.write({ 'data/x': 'two' });
const add = (p) => p.write({ 'data/new': '' });
const relink = (p) => {
  p.remove('link');
  fs.symlinkSync('other', p.at('link'));
};
const callback = (call) =>
  `await new Promise((done) => ${call.replace('$', '(error, value) => done(error?.code ?? value)')})`;

/** Each way to learn something of the disk, and a change that it would see. */
const FORMS = {
  readFileSync: [`fs.readFileSync(at('data/x'), 'utf8')`, edit],
  readFile: [callback(`fs.readFile(at('data/x'), $)`), edit],
  'promises.readFile by URL': [`await fs.promises.readFile(require('node:url').pathToFileURL(at('data/x')))`, edit],
  createReadStream: [`(await fs.createReadStream(Buffer.from(at('data/x'))).toArray()).join()`, edit],
  'promises.open': [
    `await fs.promises.open(at('data/x')).then((file) => file.readFile().finally(() => file.close()))`,
    edit,
  ],
  openAsBlob: [`await (await fs.openAsBlob(at('data/x'))).text()`, edit],
  copyFileSync: [`(fs.copyFileSync(at('data/x'), at('copy')), 'copied')`, edit],
  existsSync: [`fs.existsSync(at('data/new'))`, add],
  'promisified exists': [`await require('node:util').promisify(fs.exists)(at('data/new'))`, add],
  access: [callback(`fs.access(at('data/new'), $)`), add],
  'a failed read': [`await fs.promises.readFile(at('data/new')).catch(() => 'none')`, add],
  readdirSync: [`fs.readdirSync(at('data'))`, add],
  'a recursive readdir': [
    `await fs.promises.readdir(at('data'), { recursive: true })`,
    (p) => p.write({ 'data/deep/y': '' }),
  ],
  opendir: [`await fs.promises.opendir(at('data')).then((folder) => folder.close())`, add],
  "a file's size": [`fs.statSync(at('data/x')).size`, (p) => p.write({ 'data/x': 'longer' })],
  "a file's mtime": [`+(await fs.promises.stat(at('data/x'))).mtime`, (p) => fs.utimesSync(p.at('data/x'), 5, 5)],
  "a descriptor's mtime": [
    `fs.fstatSync(fs.openSync(at('data/x'))).mtimeMs`,
    (p) => fs.utimesSync(p.at('data/x'), 5, 5),
  ],
  readlinkSync: [`fs.readlinkSync(at('link'))`, relink],
  'realpathSync.native': [`require('node:path').basename(fs.realpathSync.native(at('link')))`, relink],
  'required JSON': [`require('./data/value.json')`, (p) => p.write({ 'data/value.json': '2' })],
  'a module that a new file shadows': [
    `require('./data/value')`,
    (p) => p.write({ 'data/value.js': 'module.exports = 2' }),
  ],
  'an optional package': [
    `(() => { try { return require('optional'); } catch {} })()`,
    (p) => p.write({ 'node_modules/optional/index.js': '' }),
  ],
  addDependency: [`context.addDependency(at('data'))`, (p) => p.write({ 'data/deep/x': 'two' })],
};

for (const runtime of RUNTIMES) {
  describe(runtime, { concurrency: 2 }, () => {
    for (const [name, [expression, change]] of Object.entries(FORMS)) {
      test(`what is learnt through ${name} is an input`, async (t) => {
        const p = farmProject(t, {
          'transformer.cjs': transformer(`return { code: String(${expression}) };`),
          'data/x': 'one',
          'data/deep/x': 'one',
          'data/value.json': '1',
          other: '',
        });
        fs.symlinkSync('data', p.at('link'));
        const { code } = await p.build({ runtime });
        const again = await p.build({ runtime });
        assert.deepEqual([again.code, again.cached], [code, true]);
        change(p);
        assert.equal((await p.farm({ runtime }).why({ filename: 'a.js', source: 'a' })).hit, false);
      });
    }
  });
}
