import { type Found, readImport } from './forms.js';
import { Lexer } from './lexer.js';
import { Tokens } from './tokens.js';

export type ImportKind = Found['kind'];

export interface ScannedImport {
  specifier: string;
  kind: ImportKind;
  /** Present if each use is a call inside a `try` block, which is how code asks for what may not be installed. */
  optional?: true;
}

/** Raised whenever the same code may give other imports, so that stored results are dropped. */
export const SCANNER_VERSION = 1;

/** Matches shortly before every specifier, and in some other places. A slash may start a comment. */
const SIGN = /from\s*['"/]|import\s*['"/(.]|(?:require(?:Actual|Mock)?|MockFromModule)\s*[(/<]/g;

/**
 * The imports of JavaScript, JSX, Flow or TypeScript, in order, each specifier once for each kind. Code that is not
 * valid gives whatever can be made out.
 *
 * The lexer is our own because a crawl reads every file. Over node_modules, oxc-parser took five times as long as
 * Metro's regular expressions before it had handed over any tree, and es-module-lexer knows neither `require` nor JSX.
 */
export function scanImports(code: string, filename: string): ScannedImport[] {
  // Most files have their imports at the top, and what follows the last one need not be lexed.
  let end = 0;
  while (SIGN.test(code)) end = SIGN.lastIndex;
  if (end === 0) return [];

  const isTyped = /\.[cm]?tsx?$/.test(filename);
  const dialect = { isTyped, onlyTypes: isTyped && /\.d\.[cm]?ts$/.test(filename) };
  const lexer = new Lexer(code, end, !isTyped || filename.endsWith('x'));
  const tokens = new Tokens(code);
  const imports = new Map<string, ScannedImport>();
  for (let start = lexer.nextKeyword(); start !== -1; start = lexer.nextKeyword()) {
    // This word was part of the last form. Not reading it again also keeps the time linear.
    if (start < tokens.start) continue;
    tokens.moveTo(start);
    const found = readImport(tokens, lexer.wordBeforeKeyword(), dialect);
    if (found === undefined) continue;
    const key = found.kind + found.specifier;
    if (!lexer.isInTry) imports.set(key, found);
    else if (!imports.has(key)) imports.set(key, { ...found, optional: true });
  }
  return [...imports.values()];
}
