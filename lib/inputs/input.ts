import { sha256 } from '../hash/sha256.js';
import { isObject } from '../options.js';

/** What can be asked of a path: see `Observer`. */
const PATH_KINDS = ['file', 'type', 'link', 'real', 'list', 'tree', 'size', 'mtime', 'mode', 'inode'] as const;
export type PathKind = (typeof PATH_KINDS)[number];
export type InputKind = PathKind | 'env' | 'env-names' | 'fact';

/**
 * One question that a transform asked of its surroundings, and the answer. A path is named relative to the root.
 * One outside the root also has its absolute `origin`, since it may or may not move with the root.
 */
export type Input = readonly [kind: InputKind, name: string, state: string, origin?: string];

/** The state of a path or a variable that does not exist. */
export const ABSENT = '';

/** Inputs that many results share. A set stands for its own inputs and for all of its parent's. */
export interface InputSet {
  /** A hash of the rest, so a set never changes. */
  readonly id: string;
  readonly parent: string | null;
  readonly inputs: readonly Input[];
}

export function createInputSet(parent: string | null, inputs: readonly Input[]): InputSet {
  return { id: sha256(JSON.stringify([parent, inputs])).toString('hex'), parent, inputs };
}

export function isPathKind(kind: string): kind is PathKind {
  return (PATH_KINDS as readonly string[]).includes(kind);
}

export function isId(value: unknown): value is string {
  return typeof value === 'string' && /^[0-9a-f]{64}$/.test(value);
}

/** For a set from elsewhere: whether it is well formed, and is what its id says. */
export function isInputSet(value: unknown): value is InputSet {
  return (
    isObject(value) &&
    (value.parent === null || isId(value.parent)) &&
    Array.isArray(value.inputs) &&
    value.inputs.every(isInput) &&
    createInputSet(value.parent, value.inputs).id === value.id
  );
}

function isInput(value: unknown): value is Input {
  return (
    Array.isArray(value) &&
    (value.length === 3 || value.length === 4) &&
    value.every((part) => typeof part === 'string') &&
    [...PATH_KINDS, 'env', 'env-names', 'fact'].includes(value[0] as string)
  );
}

/** Values may be secrets, so only a hash is kept, and one that cannot be run backwards. */
export function secretState(name: string, value: string | undefined): string {
  return value === undefined ? ABSENT : sha256(`${name}=${value}`).toString('hex', 0, 16);
}

export function envNamesState(env: NodeJS.ProcessEnv): string {
  return secretState('', Object.keys(env).sort().join('\0'));
}
