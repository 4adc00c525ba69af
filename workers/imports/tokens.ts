import { isWordUnit, skipSpaceAndComments, skipString, skipTemplateText, skipWord } from './characters.js';

const ESCAPE = /\\(?:x([\da-fA-F]{2})|u([\da-fA-F]{4})|u\{0*(10[\da-fA-F]{4}|[\da-fA-F]{1,5})\}|(\r\n|.))/gs;
const LETTERS: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', 0: '\0' };

/** Reads ahead of the lexer, in places where neither a regular expression nor JSX can be. */
export class Tokens {
  /** Where the last token starts. */
  start = 0;
  readonly #code: string;
  #end = 0;

  constructor(code: string) {
    this.#code = code;
  }

  moveTo(start: number): void {
    this.#end = start;
  }

  /** A word, a string with its quotes, or any other character. Empty at the end. */
  next(): string {
    const code = this.#code;
    const start = skipSpaceAndComments(code, this.#end);
    const char = code[start];
    if (char === '"' || char === "'") this.#end = skipString(code, start);
    else if (char === '`') this.#end = skipTemplateText(code, start + 1) + 1;
    else this.#end = isWordUnit(code.charCodeAt(start)) ? skipWord(code, start) : start + 1;
    this.start = start;
    return code.slice(start, this.#end);
  }
}

export function isWord(token: string): boolean {
  return isWordUnit(token.charCodeAt(0));
}

/** What a string, or a template without substitutions, stands for. */
export function stringValue(token: string): string | undefined {
  const quote = token[0];
  if ((quote !== '"' && quote !== "'" && quote !== '`') || token.length < 2 || !token.endsWith(quote)) return undefined;
  // V8 keeps a whole file alive for the sake of a slice of it. Joining makes a copy.
  const text = ` ${token}`.slice(2, -1);
  if (!text.includes('\\')) return text;
  return text.replace(ESCAPE, (_, byte, unit, point, char: string | undefined) => {
    if (char === undefined) return String.fromCodePoint(Number.parseInt(byte ?? unit ?? point, 16));
    return /[\r\n\u2028\u2029]/.test(char) ? '' : (LETTERS[char] ?? char);
  });
}
