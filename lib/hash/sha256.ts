import { createHash } from 'node:crypto';

/** SHA-256 of the parts, one after another. The caller keeps their borders unambiguous. */
export function sha256(...parts: readonly (string | Uint8Array)[]): Buffer {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(part);
  return hash.digest();
}
