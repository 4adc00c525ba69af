import { readImport, type ScannedImport } from './forms.js';
import { Lexer } from './lexer.js';
import { Tokens } from './tokens.js';

export type { ScannedImport };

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
  const imports = new Map<string, ScannedImport>();
  forEachImport(code, filename, (found) => imports.set(found.kind + found.specifier, found));
  return [...imports.values()];
}

/** Visits each use, with the place of its keyword. */
export function forEachImport(
  code: string,
  filename: string,
  visit: (found: ScannedImport, start: number, isInTry: boolean) => void,
): void {
  // Most files have their imports at the top, and what follows the last one need not be lexed.
  let end = 0;
  while (SIGN.test(code)) end = SIGN.lastIndex;
  if (end === 0) return;

  const isTyped = /\.[cm]?tsx?$/.test(filename);
  const dialect = { isTyped, onlyTypes: isTyped && /\.d\.[cm]?ts$/.test(filename) };
  const lexer = new Lexer(code, end, !isTyped || filename.endsWith('x'));
  const tokens = new Tokens(code);
  for (let start = lexer.nextKeyword(); start !== -1; start = lexer.nextKeyword()) {
    // This word was part of the last form. Not reading it again also keeps the time linear.
    if (start < tokens.start) continue;
    tokens.moveTo(start);
    const found = readImport(tokens, lexer.wordBeforeKeyword(), dialect);
    if (found !== undefined) visit(found, start, lexer.isInTry);
  }
}
