import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { farmProject, transformer } from '../support/farm.mjs';

const echo = { 'transformer.cjs': transformer('return { code: source };') };
const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le');

test('any text arrives the same from UTF-8, UTF-8 with a mark, and UTF-16 in either order', async (t) => {
  const farm = farmProject(t, echo).farm({ cache: false });
  const texts = fc.string({ unit: 'binary' }).map((text) => `// ${text}\r\n`);
  await fc.assert(
    fc.asyncProperty(texts, async (text) => {
      for (const source of [
        text,
        `\uFEFF${text}`,
        Buffer.from(text),
        Buffer.from(`\uFEFF${text}`),
        utf16(text),
        utf16(text).swap16(),
      ]) {
        assert.equal((await farm.transform({ filename: 'a.js', source })).code, text);
      }
    }),
    { seed: 1, numRuns: 50 },
  );
});

test('empty files and names in any script work', async (t) => {
  const files = { 'empty.js': '', 'a b/日本語 $(x) 100%.js': 'text' };
  const farm = farmProject(t, { ...echo, ...files }).farm();
  for (const [filename, text] of Object.entries(files)) assert.equal((await farm.transform({ filename })).code, text);
});

test('bytes that are not valid text are refused by file and line, never replaced', async (t) => {
  const farm = farmProject(t, echo).farm();
  for (const [source, message] of [
    [Buffer.from('a\n"caf\xe9"', 'latin1'), /old\.js is not valid UTF-8 \(line 2\)/],
    [Buffer.from('let a', 'utf16le'), /old\.js looks like UTF-16/],
    [utf16('ab').subarray(0, 5), /not valid UTF-16/],
    [utf16('\ud800'), /not valid UTF-16/],
    [Buffer.from([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), /is UTF-32/],
  ]) {
    await assert.rejects(farm.transform({ filename: 'old.js', source }), { code: 'ERR_FARM_ENCODING', message });
  }
});

test('a source past the limit, or a folder, is refused before any worker starts', async (t) => {
  const p = farmProject(t, { ...echo, 'huge.js': '', 'folder.js/a': '' });
  fs.truncateSync(p.at('huge.js'), 32 * 1024 * 1024 + 1);
  const farm = p.farm();
  await assert.rejects(farm.transform({ filename: 'huge.js' }), {
    code: 'ERR_FARM_SOURCE_TOO_LARGE',
    message: /huge\.js/,
  });
  await assert.rejects(farm.transform({ filename: 'folder.js' }), { code: 'ERR_FARM_NOT_A_FILE' });
  await assert.rejects(
    p.build({ maxSourceSize: 3 }, { filename: 'a.js', source: 'éé' }),
    /4 bytes, past the limit of 3/,
  );
  assert.equal(farm.stats().workersStarted, 0);
});
