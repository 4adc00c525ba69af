import { types } from 'node:util';

export interface CanonicalOptions {
  /** Whether the order of an object's keys is ignored. */
  sortKeys?: boolean;
  /** Applied to every string, keys included. */
  mapString?: (text: string) => string;
}

/**
 * Text that is equal for two values only if their clones would behave alike. Stored keys are made from it, so it
 * must never change. Throws for what has no content to compare: functions, symbols, promises and the like.
 */
export function canonical(value: unknown, { sortKeys = false, mapString = String }: CanonicalOptions = {}): string {
  const parents: object[] = [];
  const list = (tag: string, items: Iterable<unknown>): string => `${tag}[${Array.from(items, write).join()}]`;

  function write(item: unknown): string {
    if (typeof item === 'string') return JSON.stringify(mapString(item));
    if (typeof item === 'function' || typeof item === 'symbol') throw new TypeError(`Cannot hash a ${typeof item}`);
    if (typeof item === 'bigint') return `${item}n`;
    if (typeof item !== 'object' || item === null) return Object.is(item, -0) ? '-0' : String(item);
    if (parents.includes(item)) return `^${parents.indexOf(item)}`;
    parents.push(item);
    const text = writeObject(item);
    parents.pop();
    return text;
  }

  function writeObject(item: object): string {
    if (Array.isArray(item) && Object.keys(item).length === item.length) return list('', item);
    if (types.isMap(item)) return list('Map', item);
    if (types.isSet(item)) return list('Set', item);
    if (types.isRegExp(item)) return list('RegExp', [item.source, item.flags]);
    if (types.isDate(item)) return list('Date', [item.getTime()]);
    if (types.isNativeError(item)) return list('Error', [item.name, item.message, item.cause]);
    if (types.isBoxedPrimitive(item)) return list('Boxed', [item.valueOf()]);
    if (types.isAnyArrayBuffer(item)) return `ArrayBuffer[${Buffer.from(item).toString('base64')}]`;
    const tag = Object.prototype.toString.call(item).slice(8, -1);
    if (ArrayBuffer.isView(item)) {
      const bytes = Buffer.from(item.buffer, item.byteOffset, item.byteLength);
      return `${Buffer.isBuffer(item) ? 'Buffer' : tag}[${bytes.toString('base64')}]`;
    }
    const entries = Object.entries(item);
    if (entries.length === 0 && !['Object', 'Array', 'Module'].includes(tag))
      throw new TypeError(`Cannot hash a ${tag}`);
    if (sortKeys) entries.sort(([a], [b]) => (a < b ? -1 : 1));
    const members = entries.map(([key, member]) => `${write(key)}:${write(member)}`).join();
    return `${Array.isArray(item) ? `Array${item.length}` : ''}{${members}}`;
  }

  return write(value);
}
