import path from 'node:path';

/** The text of a compiled file and of its map, as @babel/cli writes them. `flag` is the `sourceMaps` option. */
export function attachMap(
  code: string | Buffer,
  map: object | null,
  output: string,
  flag: unknown,
): { code: string | Buffer; map?: string } {
  if (!map) return { code };
  const file = path.basename(output);
  // Babel's maps have `file` in second place, but its value is undefined there, which a cache does not keep.
  const text = JSON.stringify(Object.assign({ version: 3, file }, map, { file }));
  // Bytes may be in any format, which a comment would damage.
  if (typeof code !== 'string' || (flag === undefined && !takesComment(code))) return { code, map: text };
  // A line break in the name would end the comment, and the rest would run as code.
  const url = `${file}.map`.replace(/[\n\r\u2028\u2029]/g, encodeURIComponent);
  return { code: `${code}\n//# sourceMappingURL=${url}`, map: text };
}

/** Where only the config asks for maps, @babel/cli adds no comment to one-line code, nor after an inline map. */
function takesComment(code: string): boolean {
  const lastLine = code.lastIndexOf('\n', code.length - 2);
  return lastLine !== -1 && !code.includes('//# sourceMappingURL', lastLine);
}
