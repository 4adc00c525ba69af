import { types } from 'node:util';
import { serialize } from 'node:v8';
import { messageOf, UnsendableError } from '../errors.js';

const MAX_DEPTH = 64;

/** Explains a failed send by finding the part of `value` that cannot be cloned. */
export function explainUnsendable(
  job: string,
  name: string,
  value: unknown,
  cause: unknown,
  advice: string = 'Pass plain data in its place.',
): UnsendableError {
  const [path, found] = locate(value, name, new Set(), 0) ?? [name, `not cloneable (${messageOf(cause)})`];
  return new UnsendableError(job, path, found, advice, { cause });
}

/** Explains a value that was sent, but that the other side could not read. */
export function explainUnreadable(job: string, name: string, cause: unknown): UnsendableError {
  const advice = 'If it is deeply nested, flatten it or pass it as a string.';
  return new UnsendableError(job, name, `unreadable (${messageOf(cause)})`, advice, { cause });
}

/** The way from an object to one of its members, as source code would spell it. */
function memberPath(path: string, key: string | number): string {
  if (/^\d+$/.test(String(key))) return `${path}[${key}]`;
  return /^[A-Za-z_$][\w$]*$/.test(String(key)) ? `${path}.${key}` : `${path}[${JSON.stringify(key)}]`;
}

function locate(value: unknown, path: string, seen: Set<unknown>, depth: number): [string, string] | undefined {
  if (typeof value === 'function' || typeof value === 'symbol') return [path, `a ${typeof value}`];
  if (typeof value !== 'object' || value === null || seen.has(value) || depth > MAX_DEPTH) return undefined;
  if (types.isProxy(value)) return [path, 'a Proxy'];
  seen.add(value);
  try {
    serialize(value);
    return undefined;
  } catch {
    try {
      const members = membersOf(value, path);
      for (const [place, member] of members) {
        const found = locate(member, place, seen, depth + 1);
        if (found) return found;
      }
      return members.length === 0 ? [path, `a ${value.constructor?.name ?? 'native object'}`] : undefined;
    } catch {
      return undefined;
    }
  }
}

function membersOf(value: object, path: string): [string, unknown][] {
  if (types.isSet(value)) return [...value].map((member, index) => [`[...${path}][${index}]`, member]);
  if (types.isMap(value)) {
    return [...value].flatMap(([key, member], index): [string, unknown][] => [
      [`[...${path}.keys()][${index}]`, key],
      [typeof key === 'string' ? `${path}.get(${JSON.stringify(key)})` : `[...${path}.values()][${index}]`, member],
    ]);
  }
  return Object.entries(value).map(([key, member]) => [memberPath(path, key), member]);
}
