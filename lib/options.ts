import { inspect } from 'node:util';
import { InvalidOptionError } from './errors.js';

/** What an option must be: in words, and as a test. */
export type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];
export type Rules<Options> = Record<keyof Options, Rule>;

export const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const aBoolean: Rule = ['true or false', (value) => typeof value === 'boolean'];
export const aString: Rule = ['a string', (value) => typeof value === 'string'];
export const aPath: Rule = ['a path', (value) => typeof value === 'string' && value !== '' && !value.includes('\0')];
export const aModule: Rule = [
  'a path or a file URL',
  (value) => aPath[1](value) || (isObject(value) && value.protocol === 'file:'),
];
export const aNumber: Rule = ['a number', (value) => typeof value === 'number' && !Number.isNaN(value)];
export const aPositive: Rule = ['a number above 0', (value) => typeof value === 'number' && value > 0];
export const someBytes: Rule = ['a Buffer', (value) => value instanceof Uint8Array];
export const aFunction: Rule = ['a function', (value) => typeof value === 'function'];
export const anObject: Rule = ['an object', isObject];
export const anArray: Rule = ['an array', Array.isArray];
export const aSignal: Rule = ['an AbortSignal', (value) => isObject(value) && 'aborted' in value];

export const aWholeNumber = (least: number): Rule => [
  `a whole number, ${least} or more`,
  (value) => Number.isInteger(value) && (value as number) >= least,
];
export const oneOf = (...allowed: readonly unknown[]): Rule => [
  allowed.map((value) => inspect(value)).join(' or '),
  (value) => allowed.includes(value),
];
export const either = (...rules: readonly Rule[]): Rule => [
  rules.map(([expected]) => expected).join(', or '),
  (value) => rules.some(([, accepts]) => accepts(value)),
];
export const aLimit = (least: number): Rule => either(aWholeNumber(least), oneOf(Infinity));
export const listOf = ([expected, accepts]: Rule): Rule => [
  `an array, each item ${expected}`,
  (value) => Array.isArray(value) && value.every(accepts),
];

/** Throws for the first option that is unknown or of the wrong kind. `undefined` counts as left out. */
export function checkOptions(owner: string, options: unknown, rules: Record<string, Rule>): void {
  checkValue(owner, 'options', options, anObject);
  for (const [name, value] of Object.entries(options as object)) {
    const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
    if (rule === undefined) {
      throw new InvalidOptionError(name, `${owner} has no option "${name}". ${suggest(name, Object.keys(rules))}`);
    }
    if (value !== undefined) checkValue(owner, name, value, rule);
  }
}

export function checkValue(owner: string, name: string, value: unknown, [expected, accepts]: Rule): void {
  if (accepts(value)) return;
  const found = inspect(value, { depth: 0, maxStringLength: 60, maxArrayLength: 5, breakLength: Infinity });
  // A Redis URL in the wrong place still has its password in it.
  const shown = found.replace(/(rediss?:\/\/)\S*/gi, '$1…');
  throw new InvalidOptionError(name, `${owner}: "${name}" must be ${expected}, but it is ${shown}.`);
}

/** A sentence that offers the nearest known name, or all of them when none is near. */
export function suggest(name: string, known: readonly string[]): string {
  if (known.length === 0) return 'There are none.';
  const { distance } = require('fastest-levenshtein') as typeof import('fastest-levenshtein');
  const typed = name.toLowerCase();
  const gap = (candidate: string): number => {
    const edits = distance(typed, candidate.toLowerCase());
    return typed.includes(candidate.toLowerCase()) || candidate.toLowerCase().includes(typed)
      ? Math.min(edits, 2)
      : edits;
  };
  const nearest = known.reduce((best, candidate) => (gap(candidate) < gap(best) ? candidate : best));
  return gap(nearest) <= Math.max(2, name.length / 3)
    ? `Did you mean "${nearest}"?`
    : `Use one of: ${known.join(', ')}.`;
}
