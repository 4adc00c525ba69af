import { decodeSource } from '../decode.js';

/**
 * A source or a package.json as text. Node accepts a stray byte, as in a comment or an author's name, so only what
 * looks like UTF-16 or UTF-32 is decoded strictly.
 */
export function textOf(bytes: Buffer, path: string): string {
  const isMarked = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] === 0xfe && bytes[1] === 0xff);
  return decodeSource(isMarked || bytes[0] === 0 || bytes[1] === 0 ? bytes : bytes.toString(), path, false);
}
