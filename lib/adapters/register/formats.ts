import { readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { compileFunction } from 'node:vm';

export type Format = 'module' | 'commonjs';

const WRAPPER_NAMES = ['exports', 'require', 'module', '__filename', '__dirname'];
const MAY_BE_MODULE = /\b(import|export|await)\b/;
const HAND_OVER = /return void module\.constructor\._load\([^)]*\);\n?/;
const packageTypes = new Map<string, Format | undefined>();

/** What a file's extension or its package says that it is. */
export function declaredFormat(filename: string): Format | undefined {
  if (/\.m[jt]s$/.test(filename)) return 'module';
  if (/\.c[jt]s$/.test(filename)) return 'commonjs';
  return packageType(dirname(filename));
}

/** Node's own test for a file that declares nothing: it is an ES module if it does not compile as CommonJS. */
export function needsModuleFormat(code: string): boolean {
  if (!MAY_BE_MODULE.test(code)) return false;
  try {
    compileFunction(code, WRAPPER_NAMES);
    return false;
  } catch {
    return true;
  }
}

export function hasStaticImports(code: string): boolean {
  const { parse } = require('es-module-lexer/minimal') as { parse(code: string): [{ d: number }[]] };
  try {
    return parse(code)[0].some(({ d }) => d === -1);
  } catch {
    // Node will report it.
    return false;
  }
}

/**
 * What `import` is given for a CommonJS file. Node would run a hook's source with a `require` that lacks much and
 * passes by require hooks, so this hands over to the real loader. The code follows only to show the exports' names.
 */
export function handOver(code: string, isMain: boolean): string {
  const names = code.replace(/^\uFEFF?#!/, '//');
  return `return void module.constructor._load(module.filename, null, ${isMain});\n${names}`;
}

/** Node keeps the source that `import` was given, and the real loader may start from that. */
export function takeOver(source: string): string | undefined {
  return HAND_OVER.test(source) ? source.replace(HAND_OVER, '') : undefined;
}

function packageType(folder: string): Format | undefined {
  if (basename(folder) === 'node_modules') return undefined;
  if (!packageTypes.has(folder)) packageTypes.set(folder, readPackageType(folder));
  return packageTypes.get(folder);
}

function readPackageType(folder: string): Format | undefined {
  let text: string;
  try {
    text = readFileSync(join(folder, 'package.json'), 'utf8');
  } catch {
    return folder === dirname(folder) ? undefined : packageType(dirname(folder));
  }
  const type = JSON.parse(text.replace(/^\uFEFF/, ''))?.type;
  return type === 'module' || type === 'commonjs' ? type : undefined;
}
