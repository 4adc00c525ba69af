import { inspect, types } from 'node:util';
import { serialize } from 'node:v8';
import * as errors from '../errors.js';

/** Anything that was thrown, in a form that can always be sent. */
export type Thrown =
  | { kind: 'value'; value: unknown }
  | { kind: 'list'; items: Thrown[] }
  | { kind: 'object'; fields: Field[] }
  | { kind: 'error'; type: string; name: string; fields: Field[] };

type Field = [key: string, value: Thrown, enumerable: boolean];

const BUILT_IN = [AggregateError, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];
const ALWAYS_KEPT = ['message', 'stack', 'code'];
const MAX_DEPTH = 16;

/** Keeps all of a thrown value that can be cloned, and describes the rest in words. Never throws. */
export function encodeThrown(value: unknown, parents: readonly unknown[] = []): Thrown {
  try {
    if (parents.includes(value) || parents.length > MAX_DEPTH) return { kind: 'value', value: '[Circular]' };
    const path = [...parents, value];
    if (isError(value)) {
      const keys = new Set([...Object.getOwnPropertyNames(value), ...ALWAYS_KEPT.filter((key) => key in value)]);
      const ownType = value instanceof errors.FarmError ? value.constructor : undefined;
      const type = (ownType ?? BUILT_IN.find((builtIn) => value instanceof builtIn) ?? Error).name;
      return { kind: 'error', type, name: String(value.name), fields: encodeFields(value, [...keys], path) };
    }
    if (Array.isArray(value)) return { kind: 'list', items: value.map((item) => encodeThrown(item, path)) };
    if (canClone(value)) return { kind: 'value', value };
    if (typeof value === 'object' && value !== null) {
      return { kind: 'object', fields: encodeFields(value, Object.keys(value), path) };
    }
    return { kind: 'value', value: inspect(value) };
  } catch {
    return { kind: 'value', value: '[Unreadable]' };
  }
}

export function decodeThrown(thrown: Thrown): unknown {
  switch (thrown.kind) {
    case 'value':
      return thrown.value;
    case 'list':
      return thrown.items.map(decodeThrown);
    case 'object':
      return withFields({}, thrown.fields);
    case 'error': {
      const type = [...BUILT_IN, ...Object.values(errors)].find(
        (candidate) => candidate.name === thrown.type && candidate.prototype instanceof Error,
      );
      const error: Error = Reflect.construct(Error, [], type ?? Error);
      const name: Field[] = error.name === thrown.name ? [] : [['name', { kind: 'value', value: thrown.name }, false]];
      return withFields(error, [...name, ...thrown.fields]);
    }
  }
}

function isError(value: unknown): value is Error {
  return types.isNativeError(value) || value instanceof Error;
}

function canClone(value: unknown): boolean {
  try {
    serialize(value);
    return true;
  } catch {
    return false;
  }
}

function encodeFields(owner: object, keys: string[], path: unknown[]): Field[] {
  return keys.flatMap((key): Field[] => {
    try {
      const enumerable = Object.prototype.propertyIsEnumerable.call(owner, key);
      return [[key, encodeThrown(Reflect.get(owner, key), path), enumerable]];
    } catch {
      // A getter that throws must not hide the error that it belongs to.
      return [];
    }
  });
}

function withFields(owner: object, fields: Field[]): object {
  for (const [key, value, enumerable] of fields) {
    Object.defineProperty(owner, key, { value: decodeThrown(value), enumerable, writable: true, configurable: true });
  }
  return owner;
}
