import {
  isDotBefore,
  isSpace,
  isWordUnit,
  skipComment,
  skipLine,
  skipPast,
  skipRegExp,
  skipSpaceAndComments,
  skipString,
  skipTemplateText,
  skipWord,
  wordBefore,
} from './characters.js';

// What the lexer is inside of, other than braces in code.
const TEMPLATE = -1;
const TAG = -2;
const CHILDREN = -3;

const BEFORE_EXPRESSION = new Set(
  'await case default delete do else in instanceof new of return throw typeof void yield'.split(' '),
);
const BEFORE_CONDITION = new Set(['if', 'while', 'for', 'with']);
const TAG_NAME = /[\p{ID_Continue}$.:-]*/uy;
const CLOSING_TAG = /<\s*\/\s*([\p{ID_Continue}$.:-]*)/gu;
const END_OF_TEXT = /[<{]/g;

/**
 * Finds the words that may start an import, passing over comments, strings, templates, regular expressions and JSX
 * text. It makes no tokens: when a `/` or `<` could be two things, it looks back at what came before.
 */
export class Lexer {
  readonly #code: string;
  readonly #end: number;
  readonly #hasJsx: boolean;
  /** For an open brace, where the token before it ends. Otherwise one of the three constants. */
  readonly #frames: number[] = [];
  /** The same for each open parenthesis. */
  readonly #parentheses: number[] = [];
  #at = 0;
  /** Where the last token ends. */
  #last = 0;
  #beforeKeyword = 0;
  /** Where the token before the last bracket that was closed ends. */
  #beforeOpening = 0;
  /** Where the last regular expression or JSX element ends. */
  #literalEnd = -1;
  #noRegExpBefore = 0;
  /** The number of frames outside the outermost `try` block. */
  #tryDepth = Infinity;
  /** The names of the tags that are being read. */
  readonly #tags: string[] = [];
  #closingTags: Map<string, number> | undefined;

  /** Nothing that starts after `end` is looked at. */
  constructor(code: string, end: number, hasJsx: boolean) {
    this.#code = code;
    this.#end = end;
    this.#hasJsx = hasJsx;
    if (code.startsWith('#!') || code.startsWith('\uFEFF#!')) this.#at = skipLine(code, 0);
  }

  get isInTry(): boolean {
    return this.#frames.length > this.#tryDepth;
  }

  wordBeforeKeyword(): string {
    return wordBefore(this.#code, this.#beforeKeyword);
  }

  /** Where the next `import`, `export`, `require` or `jest` starts that is no property, or -1. */
  nextKeyword(): number {
    while (this.#at < this.#end) {
      const frame = this.#frames.at(-1);
      if (frame === TEMPLATE) this.#readTemplate();
      else if (frame === TAG) this.#readTag();
      else if (frame === CHILDREN) this.#readChildren();
      else {
        const start = this.#readCode();
        if (start !== -1) return start;
      }
    }
    return -1;
  }

  /** Stops after a keyword, whose start it returns, or when the frame may have changed. This is the hot loop. */
  #readCode(): number {
    const code = this.#code;
    const end = this.#end;
    let at = this.#at;
    let last = this.#last;
    while (at < end) {
      const start = at;
      const unit = code.charCodeAt(at++);
      if (isWordUnit(unit)) {
        at = skipWord(code, at);
        if (isKeyword(code, start, at - start, unit) && !isDotBefore(code, last)) {
          this.#beforeKeyword = last;
          this.#moveTo(at);
          return start;
        }
      } else if (isSpace(unit)) continue;
      else if (unit === 40 /* ( */) this.#parentheses.push(last);
      else if (unit === 41 /* ) */) this.#beforeOpening = this.#parentheses.pop() ?? 0;
      else if (unit === 34 /* " */ || unit === 39 /* ' */) at = skipString(code, start);
      else if (unit === 123 /* { */) this.#openBrace(last);
      else if (unit === 125 /* } */) {
        if (this.#closeBrace()) return this.#moveTo(at);
      } else if (unit === 47 /* / */) {
        at = skipComment(code, start);
        if (at > start) continue;
        at = this.#skipSlash(start, last);
      } else if (unit === 96 /* ` */) {
        this.#frames.push(TEMPLATE);
        return this.#moveTo(at);
      } else if (unit === 60 /* < */ && this.#hasJsx) {
        if (code[at] === '<') at++;
        else if (this.#startsExpression(last)) return this.#openTag(at);
      }
      last = at;
    }
    return this.#moveTo(at);
  }

  #moveTo(at: number): -1 {
    this.#at = at;
    this.#last = at;
    return -1;
  }

  #openBrace(last: number): void {
    const isTry = this.#code[last - 1] === 'y' && wordBefore(this.#code, last) === 'try';
    if (isTry && !this.isInTry) this.#tryDepth = this.#frames.length;
    this.#frames.push(last);
  }

  /** True if that leads out of code. */
  #closeBrace(): boolean {
    const frames = this.#frames;
    this.#beforeOpening = frames.pop() ?? 0;
    if (frames.length === this.#tryDepth) this.#tryDepth = Infinity;
    return frames.length > 0 && (frames[frames.length - 1] as number) < 0;
  }

  #skipSlash(start: number, last: number): number {
    if (start < this.#noRegExpBefore || !this.#startsExpression(last)) return start + 1;
    const end = skipRegExp(this.#code, start);
    // Trying again at each slash of this line would take quadratic time.
    if (end === -1) this.#noRegExpBefore = skipLine(this.#code, start);
    else this.#literalEnd = end;
    return Math.max(end, start + 1);
  }

  /** Whether an expression, as against an operator, follows the token that ends here. */
  #startsExpression(last: number): boolean {
    const code = this.#code;
    let end = last;
    // After an operand, this is TypeScript's assertion that it is not null.
    while (code[end - 1] === '!') end--;
    if (end === 0) return true;
    if (end === this.#literalEnd) return false;
    if (isWordUnit(code.charCodeAt(end - 1))) return BEFORE_EXPRESSION.has(wordBefore(code, end));
    const char = code[end - 1] as string;
    if (char === ')') return this.#endsCondition();
    if (char === '}') return !/[(,=[?&|+*-]/.test(code[this.#beforeOpening - 1] ?? '');
    if (char === '+' || char === '-') return code[end - 2] !== char;
    return char === '.' ? !isDotBefore(code, end) : !']"\'`'.includes(char);
  }

  #endsCondition(): boolean {
    const end = this.#beforeOpening;
    const word = wordBefore(this.#code, end);
    return word === 'await'
      ? /\bfor\s+await$/.test(this.#code.slice(Math.max(0, end - 20), end))
      : BEFORE_CONDITION.has(word);
  }

  #readTemplate(): void {
    const at = skipTemplateText(this.#code, this.#at);
    if (this.#code[at] === '$') this.#enterCode(at + 2);
    else this.#leave(at + 1);
  }

  #enterCode(at: number): void {
    this.#frames.push(0);
    this.#moveTo(at);
  }

  #leave(at: number): void {
    this.#frames.pop();
    this.#literalEnd = at;
    this.#moveTo(at);
  }

  /** `at` is after the `<`. */
  #openTag(at: number): -1 {
    const code = this.#code;
    const start = skipSpaceAndComments(code, at);
    let end = skipTagName(code, start);
    this.#frames.push(TAG);
    this.#tags.push(code.slice(start, end));
    // Type arguments, as in `<List<Item> />`.
    for (let depth = 0; end < code.length && (depth > 0 || code[end] === '<'); end++) {
      if (code[end] === '<') depth++;
      else if (code[end] === '>' && code[end - 1] !== '=') depth--;
    }
    return this.#moveTo(end);
  }

  #readTag(): void {
    const code = this.#code;
    const at = skipSpaceAndComments(code, this.#at);
    const char = code[at];
    if (char === '{') this.#enterCode(at + 1);
    else if (char === '"' || char === "'") this.#moveTo(skipPast(code, char, at + 1));
    else if (char === '=') this.#moveTo(at + 1);
    else if (char === '<' && code[this.#last - 1] === '=') this.#openTag(at + 1);
    else if (skipTagName(code, at) > at) this.#moveTo(skipTagName(code, at));
    else {
      const name = this.#tags.pop() as string;
      // What is never closed, or holds what no tag can, was the type parameters of a function: `<T>(a: T) => a`.
      const isOpen = char === '>' && (this.#frames.at(-2) === CHILDREN || this.#isClosedAfter(name, at));
      this.#leave(char === '/' ? skipPast(code, '>', at) : at + Number(char === '>'));
      if (isOpen) this.#frames.push(CHILDREN);
    }
  }

  #isClosedAfter(name: string, at: number): boolean {
    this.#closingTags ??= new Map(Array.from(this.#code.matchAll(CLOSING_TAG), (tag) => [tag[1] as string, tag.index]));
    return (this.#closingTags.get(name) ?? -1) > at;
  }

  #readChildren(): void {
    const code = this.#code;
    END_OF_TEXT.lastIndex = this.#at;
    const at = END_OF_TEXT.test(code) ? END_OF_TEXT.lastIndex : code.length;
    const next = skipSpaceAndComments(code, at);
    if (code[at - 1] === '{') this.#enterCode(at);
    else if (code[next] === '/') this.#leave(skipPast(code, '>', next));
    else this.#openTag(at);
  }
}

function isKeyword(code: string, start: number, length: number, first: number): boolean {
  if (first === 114 /* r */) return length === 7 && code.startsWith('require', start);
  if (first === 105 /* i */) return length === 6 && code.startsWith('import', start);
  if (first === 101 /* e */) return length === 6 && code.startsWith('export', start);
  return first === 106 /* j */ && length === 4 && code.startsWith('jest', start);
}

function skipTagName(code: string, start: number): number {
  TAG_NAME.lastIndex = start;
  return TAG_NAME.test(code) ? TAG_NAME.lastIndex : start;
}
