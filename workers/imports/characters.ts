// Each `skip` takes the place where something starts, and returns the place after it.

const ASCII_WORD = Uint8Array.from({ length: 128 }, (_, unit) => Number(/[\w$#@\\]/.test(String.fromCharCode(unit))));
const REST_OF_LINE = /.*/y;

/** Names, private names, keywords and numbers. With `@` among them, the `@import` of CSS is no keyword. */
export function isWordUnit(unit: number): boolean {
  return unit < 128 ? ASCII_WORD[unit] === 1 : unit >= 128 && !isSpace(unit);
}

export function isSpace(unit: number): boolean {
  return unit <= 32 || (unit >= 0xa0 && /\s/.test(String.fromCharCode(unit)));
}

export function skipWord(code: string, start: number): number {
  let at = start;
  while (at < code.length && isWordUnit(code.charCodeAt(at))) at++;
  return at;
}

export function skipLine(code: string, start: number): number {
  REST_OF_LINE.lastIndex = start;
  return REST_OF_LINE.test(code) ? REST_OF_LINE.lastIndex : code.length;
}

/** `start` is at a slash, and is returned if no comment begins there. */
export function skipComment(code: string, start: number): number {
  const second = code[start + 1];
  if (second === '/') return skipLine(code, start);
  return second === '*' ? skipPast(code, '*/', start + 2) : start;
}

export function skipPast(code: string, text: string, start: number): number {
  const at = code.indexOf(text, start);
  return at === -1 ? code.length : at + text.length;
}

export function skipSpaceAndComments(code: string, start: number): number {
  let at = start;
  while (at < code.length) {
    const next = code[at] === '/' ? skipComment(code, at) : at + Number(isSpace(code.charCodeAt(at)));
    if (next === at) break;
    at = next;
  }
  return at;
}

/** A string that is not closed ends with its line, so that one mistake does not hide the rest of the file. */
export function skipString(code: string, start: number): number {
  const quote = code.charCodeAt(start);
  for (let at = start + 1; at < code.length; at++) {
    const unit = code.charCodeAt(at);
    if (unit === quote) return at + 1;
    if (unit === 10 || unit === 13) return at;
    if (unit === 92) at += code.startsWith('\r\n', at + 1) ? 2 : 1;
  }
  return code.length;
}

/** From inside a template's text to the backtick that ends it, or to the `$` of the next `${`. */
export function skipTemplateText(code: string, start: number): number {
  for (let at = start; at < code.length; at++) {
    const char = code[at];
    if (char === '`' || (char === '$' && code[at + 1] === '{')) return at;
    if (char === '\\') at++;
  }
  return code.length;
}

/** -1 if it is not closed on its line. */
export function skipRegExp(code: string, start: number): number {
  let isInClass = false;
  let isEscaped = false;
  for (let at = start + 1; at < code.length; at++) {
    const char = code[at];
    if (char === '\n' || char === '\r' || char === '\u2028' || char === '\u2029') break;
    if (isEscaped) isEscaped = false;
    else if (char === '\\') isEscaped = true;
    else if (char === '[' || char === ']') isInClass = char === '[';
    else if (char === '/' && !isInClass) return skipWord(code, at + 1);
  }
  return -1;
}

/** The word that ends at `end`. Empty if there is none, or if it follows a dot and so is no keyword. */
export function wordBefore(code: string, end: number): string {
  let start = end;
  while (start > 0 && isWordUnit(code.charCodeAt(start - 1))) start--;
  return isDotBefore(code, start) ? '' : code.slice(start, end);
}

/** The dot of a property, not of a spread. */
export function isDotBefore(code: string, end: number): boolean {
  return code[end - 1] === '.' && code[end - 2] !== '.';
}
