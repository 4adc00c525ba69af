import { isUtf8 } from 'node:buffer';
import { SourceError } from '../lib/errors.js';

/**
 * A source as text, without its byte order mark. Nothing is replaced or guessed: what is not valid is refused.
 * Babel reads UTF-8's mark as a space and counts it in source maps, so `keepMark` leaves it there, except before a
 * shebang, where Babel would fail.
 */
export function decodeSource(source: string | Buffer, filename: string, keepMark: boolean): string {
  const text = typeof source === 'string' ? source : decodeBytes(source, filename);
  return text.startsWith('\uFEFF') && (!keepMark || text.startsWith('#!', 1)) ? text.slice(1) : text;
}

function decodeBytes(bytes: Buffer, filename: string): string {
  const refuse = (problem: string): never => {
    throw new SourceError('ERR_FARM_ENCODING', filename, `${problem}. Save it as UTF-8.`);
  };
  const mark = bytes.toString('hex', 0, 4);
  if (mark === 'fffe0000' || mark === '0000feff') return refuse('is UTF-32');
  if (mark.startsWith('fffe') || mark.startsWith('feff')) {
    const copy = bytes.length % 2 === 0 ? Buffer.from(bytes) : undefined;
    const text = (mark.startsWith('fe') ? copy?.swap16() : copy)?.toString('utf16le', 2);
    return text?.isWellFormed() ? text : refuse('has the byte order mark of UTF-16, but is not valid UTF-16');
  }
  if (/^((?!00)..00){2}$|^(00(?!00)..){2}$/.test(mark)) return refuse('looks like UTF-16 without a byte order mark');
  if (isUtf8(bytes)) return bytes.toString();
  const lines = bytes.toString('latin1').split('\n');
  return refuse(`is not valid UTF-8 (line ${lines.findIndex((line) => !isUtf8(Buffer.from(line, 'latin1'))) + 1})`);
}
