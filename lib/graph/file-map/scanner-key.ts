import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { toHex, Xxhash } from '../../hash/xxhash.js';
import type { Settings } from './settings.js';

/** Node keeps a module as it was first loaded, whatever its file holds now. */
const firstLoaded = new Map<string, Buffer>();

/** Changes whenever the same content could give other imports. */
export async function scannerKey({ computeDependencies, extractor }: Settings): Promise<string> {
  if (!computeDependencies) return '';
  const hash = new Xxhash();
  const builtIn = join(__dirname, '../../../workers/imports');
  for (const name of readdirSync(builtIn).sort()) {
    if (name.endsWith('.js')) hash.update(readFileSync(join(builtIn, name)));
  }
  if (extractor !== undefined) {
    const code = readFileSync(extractor);
    const loaded = firstLoaded.get(extractor) ?? code;
    firstLoaded.set(extractor, loaded);
    const { loadExtractor } = require('../../../workers/file-map.js') as typeof import('../../../workers/file-map.js');
    const { cacheKey } = await loadExtractor(extractor);
    hash.update(loaded).update(code).update(Buffer.from(cacheKey()));
  }
  return toHex(hash.digest());
}
