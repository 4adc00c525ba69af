import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { describe, test } from 'node:test';
import { project } from '../support/project.mjs';
import * as stored from './stored.mjs';

const mustNotRun = () => assert.fail('this was stored, and must not be computed again');

for (const name of fs.readdirSync(stored.FIXTURES)) {
  const open = (t) => {
    const { root } = project(t, stored.FILES);
    fs.cpSync(path.join(stored.FIXTURES, name), root, { recursive: true });
    return root;
  };

  describe(`what ${name} stored still opens`, () => {
    // The path separator is part of a farm's keys.
    test("a farm's results", { skip: process.platform === 'win32' }, async (t) => {
      const root = open(t);
      for (const mode of stored.MODES) {
        assert.deepEqual(await stored.transformIn(root, mode), {
          code: `// banner\nimport "./b";${mode}`,
          map: { version: 3, mappings: 'AAAA' },
          metadata: { n: 1n },
          cached: true,
          warnings: ['a warning'],
        });
      }
      fs.writeFileSync(path.join(root, 'banner.txt'), '');
      assert.equal((await stored.transformIn(root, 'production')).code, 'import "./b";production');
    });

    test("transformBuffer's results", async (t) => {
      assert.equal(String((await stored.bufferIn(open(t), mustNotRun)).output), 'out');
    });

    test("a disk store's values, loose and packed, plain and compressed", async (t) => {
      const store = stored.storeIn(open(t));
      for (const compress of [false, true]) {
        for (const [index, value] of stored.VALUES.entries()) {
          assert.deepEqual(await store.get(stored.keyOf(index, compress)), value);
        }
      }
      await store.flush();
    });

    test('values by name', async (t) => {
      const cache = stored.keyValueIn(open(t));
      for (const [key, value] of Object.entries(stored.NAMED)) assert.deepEqual(await cache.get(key), value);
      assert.equal(await cache.get('deleted'), undefined);
    });

    test("a file map's snapshot, with its plugins' state", async (t) => {
      const root = open(t);
      const { map, plugins } = await stored.mapIn(root, { getName: mustNotRun, onWarning: assert.fail });
      const [haste, mocks] = plugins;
      assert.deepEqual([map.startup.fromSnapshot, map.startup.changed], [true, 0]);
      assert.deepEqual(map.getDependencies('src/Button.ios.js'), ['./b']);
      assert.equal(haste.getModule('Button', 'ios'), path.join(root, 'src/Button.ios.js'));
      assert.equal(mocks.getMockModule('fs'), path.join(root, 'src/__mocks__/fs.js'));
      await map.end();
    });
  });
}
