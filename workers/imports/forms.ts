import { isWord, stringValue, type Tokens } from './tokens.js';

export interface ScannedImport {
  specifier: string;
  kind: 'import' | 'require' | 'dynamic';
}

interface Dialect {
  /** TypeScript, where `import()` may be a type. */
  isTyped: boolean;
  /** A declaration file, where it always is. */
  onlyTypes: boolean;
}

const JEST_METHODS = new Set(['requireActual', 'requireMock', 'genMockFromModule', 'createMockFromModule']);
const PROMISE_METHODS = new Set(['then', 'catch', 'finally']);

/** The import that starts with the next token, which is `import`, `export`, `require` or `jest`, if one does. */
export function readImport(tokens: Tokens, wordBefore: string, dialect: Dialect): ScannedImport | undefined {
  const keyword = tokens.next();
  let token = tokens.next();
  if (keyword === 'require') return token === '<' && !dialect.isTyped ? undefined : readRequire(tokens, token);
  if (keyword === 'jest') {
    return token === '.' && JEST_METHODS.has(tokens.next()) ? readRequire(tokens, tokens.next()) : undefined;
  }
  if (keyword === 'export') {
    if (wordBefore === 'declare') return undefined;
    return token === '{' || token === '*' || token === 'type' ? readDeclaration(tokens, token) : undefined;
  }
  if (token === '.') {
    if (!/^(defer|source)$/.test(tokens.next())) return undefined;
    token = tokens.next();
  }
  if (token !== '(') return found(stringValue(token), 'import') ?? readDeclaration(tokens, token);
  return dialect.onlyTypes || (dialect.isTyped && wordBefore === 'typeof') ? undefined : readDynamic(tokens, dialect);
}

function readRequire(tokens: Tokens, first: string): ScannedImport | undefined {
  if ((first === '<' ? skipTypeArguments(tokens) : first) !== '(') return undefined;
  const specifier = readArgument(tokens);
  if (specifier === undefined) return undefined;
  const token = tokens.next();
  return (token === ',' ? tokens.next() : token) === ')' ? found(specifier, 'require') : undefined;
}

function readDynamic(tokens: Tokens, { isTyped }: Dialect): ScannedImport | undefined {
  const specifier = readArgument(tokens);
  if (specifier === undefined) return undefined;
  let token = tokens.next();
  if (token !== ')' && token !== ',') return undefined;
  if (isTyped) {
    while (/^[,:{}'"]|^(with|assert)$/.test(token)) token = tokens.next();
    // Only a type can take anything from a module without waiting for it.
    if (token === ')' && tokens.next() === '.' && !PROMISE_METHODS.has(tokens.next())) return undefined;
  }
  return found(specifier, 'dynamic');
}

/** A string, perhaps in the parentheses of a JSDoc cast. */
function readArgument(tokens: Tokens): string | undefined {
  let depth = 0;
  let token = tokens.next();
  for (; token === '('; token = tokens.next()) depth++;
  const specifier = stringValue(token);
  while (specifier !== undefined && depth > 0 && tokens.next() === ')') depth--;
  return depth === 0 ? specifier : undefined;
}

/** From the token after `import` or `export` to the specifier. */
function readDeclaration(tokens: Tokens, first: string): ScannedImport | undefined {
  // The longest is `source a, * as b from`. A list in braces counts as one part.
  const parts: string[] = [];
  let hasValues = true;
  for (let token = first; parts.length <= 7; token = tokens.next()) {
    const last = parts.at(-1);
    const specifier = last === 'from' ? stringValue(token) : undefined;
    if (specifier !== undefined) {
      // In `import type from` and `import type, {`, that is the name of a value.
      const isType = isTypeWord(first) && parts.length > 2 && parts[1] !== ',';
      return isType || (first === '{' && !hasValues) ? undefined : found(specifier, 'import');
    }
    if (token === '=' && isTypeWord(first) && parts.length === 2) {
      // Passes over the `require` of `import type A = require('a')`.
      if (tokens.next() === 'require') tokens.next();
      return undefined;
    }
    // `export { a }` needs no semicolon, and the next statement may be an import.
    if (last === '{' && token !== 'from') return undefined;
    if (token === '{') hasValues = readNames(tokens);
    else if (!isWord(token) && token !== ',' && token !== '*' && last !== 'as') return undefined;
    parts.push(token);
  }
  return undefined;
}

/** Reads up to a closing brace. False if there are names, and each is marked as a type. */
function readNames(tokens: Tokens): boolean {
  let types = 0;
  let names = 0;
  for (let token = ','; token === ','; ) {
    token = tokens.next();
    const isMarked = isTypeWord(token);
    let length = 0;
    for (; isWord(token) || stringValue(token) !== undefined; token = tokens.next()) length++;
    if (length > 0) names++;
    // `type` and `type as a` name a value, while `type A` and `type A as B` do not.
    if (isMarked && length % 2 === 0) types++;
  }
  return names === 0 || types < names;
}

/** Returns the token after them. */
function skipTypeArguments(tokens: Tokens): string {
  let last = '<';
  for (let depth = 1; depth > 0 && last !== ''; ) {
    const token = tokens.next();
    if (token === '<') depth++;
    else if (token === '>' && last !== '=') depth--;
    last = token;
  }
  return tokens.next();
}

function isTypeWord(token: string): boolean {
  return token === 'type' || token === 'typeof';
}

function found(specifier: string | undefined, kind: ScannedImport['kind']): ScannedImport | undefined {
  return specifier === undefined ? undefined : { specifier, kind };
}
