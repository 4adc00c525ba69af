import { InvalidArgumentError } from 'commander';
import { suggest } from '../options.js';

/** Commander takes the next word whatever it is, so a forgotten value would make a folder called `--quiet` or `-w`. */
export function text(value: string): string {
  if (/^(--|-[a-z]$|$)/i.test(value)) throw new InvalidArgumentError('It needs a value.');
  return value;
}

/** Items are separated by commas, and the flag may be repeated. */
export function list(parseItem: (item: string) => string = text): (value: string, earlier?: string[]) => string[] {
  return (value, earlier = []) => [...earlier, ...value.split(',').map((item) => parseItem(item))];
}

export function wholeNumber(value: string): number {
  if (!/^[1-9]\d*$/.test(value)) throw new InvalidArgumentError('It must be a whole number, 1 or more.');
  return Number(value);
}

export function word<Word extends string>(...words: Word[]): (value: string) => Word {
  return (value) => {
    if (!words.includes(value as Word)) throw new InvalidArgumentError(suggest(value, words));
    return value as Word;
  };
}

export function booleanOr<Word extends string>(...words: Word[]): (value: string) => Word | boolean {
  return (value) => {
    if (value === 'true' || value === '1') return true;
    if (value === 'false' || value === '0' || value === '') return false;
    return word<string>('true', 'false', ...words)(value) as Word;
  };
}
