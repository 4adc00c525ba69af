import { readFileSync } from 'node:fs';
import { FarmError, messageOf } from '../errors.js';
import { canonical } from '../hash/canonical.js';
import { sha256 } from '../hash/sha256.js';
import * as is from '../options.js';

/** SHA-256 of a value, whatever the order of its objects' keys. It sees into RegExps, Maps, Sets, Dates and Buffers. */
export function stableHash(value: unknown): Buffer {
  try {
    return sha256(canonical(value, { sortKeys: true }));
  } catch (cause) {
    const message = `${messageOf(cause)}: it has no content to compare. Put a name or a version in its place.`;
    throw new FarmError('ERR_FARM_UNHASHABLE', message, { cause });
  }
}

/** SHA-256, in hex, of these files' contents in this order. Their names and times do not count. */
export function getCacheKey(files: readonly string[]): string {
  is.checkValue('getCacheKey', 'files', files, is.listOf(is.aPath));
  return sha256(...files.map((file) => sha256(readFileSync(file)))).toString('hex');
}
