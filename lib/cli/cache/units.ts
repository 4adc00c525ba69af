import { InvalidArgumentError } from 'commander';

const SIZE_NAMES = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
const SIZES = new Map([
  ['', 1],
  ['b', 1],
  ...[...'kmgt'].flatMap((letter, index): [string, number][] => [
    [letter, 1024 ** (index + 1)],
    [`${letter}ib`, 1024 ** (index + 1)],
    [`${letter}b`, 1000 ** (index + 1)],
  ]),
]);
const AGES = new Map(Object.entries({ ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 }));

export function size(value: string): number {
  return measure(value.toLowerCase(), SIZES, 'It must be a size above 0, such as 500MB or 2GiB.');
}

/** The unit is required and in lower case: `30` meant as days, or `6M` as months, would empty the cache. */
export function age(value: string): number {
  return measure(value, AGES, 'It must be a time above 0 with one of the units ms, s, m, h, d and w, such as 30d.');
}

export function showSize(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZE_NAMES.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${SIZE_NAMES[power]}`;
}

function measure(value: string, units: ReadonlyMap<string, number>, advice: string): number {
  const [, amount, unit = ''] = /^(\d*\.?\d+) ?([a-z]*)$/.exec(value) ?? [];
  const result = Math.ceil(Number(amount) * (units.get(unit) ?? NaN));
  if (!(result > 0)) throw new InvalidArgumentError(advice);
  return result;
}
