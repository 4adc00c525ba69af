/**
 * Whether serialized output may contain a folder's absolute path: as it is, escaped in a string or a URL, or inside
 * an inline source map. A false alarm costs only a miss in a checkout elsewhere.
 */
export function mentionsFolder(output: Buffer, folder: string): boolean {
  // Other characters are spelt in too many ways, so the search is for what comes before the first of them.
  const start = /^[\w./\\:-]*/.exec(folder)?.[0] ?? '';
  const spellings = new Set([
    start,
    start.replaceAll('\\', '/'),
    start.replaceAll('\\', '\\\\'),
    start.replaceAll('/', '\\/'),
  ]);
  const has = (text: string): boolean =>
    output.includes(text, 0, 'latin1') || output.includes(Buffer.from(text, 'utf16le'));
  return [...spellings].some(has) || (has('base64,') && [...spellings].flatMap(inBase64).some(has));
}

/** The three ways in which text can come out in base64, without the ends that depend on its neighbours. */
function inBase64(text: string): string[] {
  return [0, 1, 2].map((skip) => {
    const whole = text.slice(skip, skip + Math.floor((text.length - skip) / 3) * 3);
    return Buffer.from(whole).toString('base64');
  });
}
