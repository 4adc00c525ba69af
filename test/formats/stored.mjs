// What the fixtures hold. To add one for a new format version: node test/formats/stored.mjs <name>
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { createFarm, transformBuffer } from 'transform-farm';
import { DiskStore, KeyValueCache } from 'transform-farm/cache';
import { createFileMap, HastePlugin, MockPlugin } from 'transform-farm/graph';

export const FIXTURES = fileURLToPath(new URL('fixtures', import.meta.url));

export const FILES = {
  'package.json': '{ "name": "stored" }',
  'banner.txt': '// banner\n',
  'transformer.cjs': `exports.transform = ({ source }, context) => {
    context.warn('a warning');
    const banner = require('node:fs').readFileSync(__dirname + '/banner.txt', 'utf8');
    return { code: banner + source + process.env.MODE, map: { version: 3, mappings: 'AAAA' }, metadata: { n: 1n } };
  };`,
  'src/Button.ios.js': 'import "./b";',
  'src/__mocks__/fs.js': '',
};
/** The second result pushes the first into the list of earlier ones. */
export const MODES = ['development', 'production'];
/** The last is large enough for a pack in cacache. */
export const VALUES = [{ json: ['é', null] }, Buffer.from([0, 255]), Buffer.alloc(300_000, 'pack')];
export const NAMED = { page: { body: Buffer.from('bytes') }, 'ключ/..': 1 };

export const keyOf = (index, compress) => Buffer.from(`key ${index} ${compress}`);
export const storeIn = (root, compress) => new DiskStore({ dir: path.join(root, 'cache'), compress });
export const keyValueIn = (root) => new KeyValueCache({ dir: path.join(root, 'cache') });

export async function transformIn(root, MODE) {
  const farm = createFarm({ root, transformer: './transformer.cjs', cache: { dir: 'cache' }, env: { MODE } });
  const warnings = [];
  farm.on('warning', ({ message }) => warnings.push(message));
  const { code, map, metadata, cached } = await farm.transform({ filename: 'src/Button.ios.js', options: { a: [1] } });
  await farm.end();
  return { code, map, metadata, cached, warnings };
}

export function bufferIn(root, transformFn) {
  const cacheDir = path.join(root, 'cache');
  return transformBuffer({ input: Buffer.from('in'), transformMetadata: { width: 1 }, transformFn, cacheDir });
}

export async function mapIn(root, { getName, onWarning }) {
  const plugins = [new HastePlugin({ getName, cacheKey: '1' }), new MockPlugin()];
  const options = { roots: ['src'], platforms: ['ios'], computeSha1: true, computeDependencies: true };
  return { map: await createFileMap({ root, cacheDir: 'map', plugins, onWarning, ...options }), plugins };
}

async function write(name) {
  const root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'stored-')));
  for (const [file, content] of Object.entries(FILES)) {
    fs.mkdirSync(path.dirname(path.join(root, file)), { recursive: true });
    fs.writeFileSync(path.join(root, file), content);
  }
  for (const mode of MODES) await transformIn(root, mode);
  await bufferIn(root, () => Buffer.from('out'));
  for (const compress of [false, true]) {
    const store = storeIn(root, compress);
    for (const [index, value] of VALUES.entries()) store.set(keyOf(index, compress), value);
    await store.flush();
  }
  const keyValue = keyValueIn(root);
  for (const [key, value] of Object.entries({ ...NAMED, deleted: 1 })) await keyValue.set(key, value);
  await keyValue.del('deleted');
  const { map } = await mapIn(root, { getName: (file) => /Button/.exec(file)?.[0] });
  await map.end();
  process.once('exit', () => {
    for (const folder of ['cache', 'map']) {
      fs.cpSync(path.join(root, folder), path.join(FIXTURES, name, folder), { recursive: true });
    }
    fs.rmSync(root, { recursive: true });
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [name] = process.argv.slice(2);
  if (!name || fs.existsSync(path.join(FIXTURES, name))) throw new Error('Give a new name. A fixture never changes.');
  await write(name);
}
