// Node's rules for `exports` and `imports`, on strings alone: https://nodejs.org/api/esm.html#resolution-algorithm
import { isObject } from '../../options.js';

/** What a field says of one subpath. Null means that it is not there, or is hidden. */
export type Match =
  | { target: string }
  /** Only after a bad target does an array go on to its next item. */
  | { fault: 'target' | 'field' | 'specifier'; reason: string }
  | null;

interface Question {
  field: 'exports' | 'imports';
  conditions: readonly string[];
  /** What the key's `*` stands for. */
  star?: string;
}

/** `subpath` is `.` or starts with `./`. So does the target, which is a relative URL. */
export function matchExports(exports: unknown, subpath: string, conditions: readonly string[]): Match {
  if (typeof exports !== 'string' && typeof exports !== 'object') {
    return { fault: 'field', reason: '"exports" must be a string, an array or an object' };
  }
  const keys = isObject(exports) ? Object.keys(exports) : [];
  const subpaths = keys.filter((key) => key.startsWith('.')).length;
  if (subpaths > 0 && subpaths < keys.length) {
    return { fault: 'field', reason: '"exports" has both subpaths and conditions as the keys of one object' };
  }
  const table = subpaths > 0 ? (exports as Record<string, unknown>) : { '.': exports };
  return matchKey(table, subpath, { field: 'exports', conditions });
}

/** The target is a relative URL that starts with `./`, or the name of a package. */
export function matchImports(imports: unknown, name: string, conditions: readonly string[]): Match {
  if (name === '#' || name.endsWith('/')) return { fault: 'specifier', reason: 'it is not a valid name for "imports"' };
  return isObject(imports) ? matchKey(imports, name, { field: 'imports', conditions }) : null;
}

function matchKey(table: Record<string, unknown>, subpath: string, question: Question): Match {
  if (Object.hasOwn(table, subpath) && !subpath.includes('*') && !subpath.endsWith('/')) {
    return matchValue(table[subpath], question) ?? null;
  }
  let best = '';
  let bestAt = -1;
  for (const key of Object.keys(table)) {
    const at = key.indexOf('*');
    if (at === -1 || at !== key.lastIndexOf('*') || key.length > subpath.length) continue;
    const isCloser = at > bestAt || (at === bestAt && key.length > best.length);
    if (isCloser && subpath.startsWith(key.slice(0, at)) && subpath.endsWith(key.slice(at + 1))) {
      best = key;
      bestAt = at;
    }
  }
  if (bestAt === -1) return null;
  const star = subpath.slice(bestAt, subpath.length - (best.length - bestAt - 1));
  return matchValue(table[best], { ...question, star }) ?? null;
}

/** Undefined means that no condition applied, so the search goes on. */
function matchValue(value: unknown, question: Question): Match | undefined {
  if (value === null) return null;
  if (typeof value === 'string') return matchTarget(value, question);
  if (Array.isArray(value)) {
    let last: Match | undefined = value.length === 0 ? null : undefined;
    for (const item of value) {
      const match = matchValue(item, question);
      if (match && !('fault' in match && match.fault === 'target')) return match;
      if (match !== undefined) last = match;
    }
    return last;
  }
  if (!isObject(value)) return badTarget(value, question, 'is not a path');
  const keys = Object.keys(value);
  // JavaScript moves such keys to the front, which would change the order of the conditions.
  if (/^(0|[1-9]\d*)$/.test(keys[0] ?? '')) {
    return { fault: 'field', reason: `"${question.field}" has the number ${keys[0]} as a condition` };
  }
  for (const key of keys) {
    const match = question.conditions.includes(key) ? matchValue(value[key], question) : undefined;
    if (match !== undefined) return match;
  }
  return undefined;
}

function matchTarget(target: string, question: Question): Match {
  const { field, star } = question;
  if (!target.startsWith('./')) {
    const isPackage = field === 'imports' && !/^(\.\.)?\//.test(target) && !URL.canParse(target);
    if (!isPackage) return badTarget(target, question, 'does not start with "./"');
  } else if (escapes(target.slice(2))) {
    return badTarget(target, question, 'has ".", ".." or "node_modules" as a segment');
  } else if (star !== undefined && escapes(star)) {
    return { fault: 'specifier', reason: `a "*" in "${field}" cannot stand for ".", ".." or "node_modules"` };
  }
  return { target: star === undefined ? target : target.split('*').join(star) };
}

function badTarget(target: unknown, { field }: Question, problem: string): Match {
  return { fault: 'target', reason: `the target ${JSON.stringify(target)} in "${field}" ${problem}` };
}

function escapes(path: string): boolean {
  const plain = path.replace(/%[0-7][\da-f]/gi, (code) => (/2f|5c/i.test(code) ? code : decodeURIComponent(code)));
  return /(^|[\\/])(\.\.?|node_modules)([\\/]|$)/i.test(plain);
}
