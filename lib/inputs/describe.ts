import type { Checker } from './checker.js';
import { CWD_FACT, ROOT_FACT } from './facts.js';
import { ABSENT, type Input } from './input.js';

const FACTS: Record<string, string> = {
  [ROOT_FACT]: 'the project has moved, and the output contains its absolute path',
  [CWD_FACT]: 'the working folder differs',
  'process.version': "Node's version differs",
  'process.versions': "Node's version differs",
};

const CHANGES: Partial<Record<Input[0], string>> = {
  list: 'has other entries',
  tree: 'has other entries',
  real: 'leads somewhere else',
  size: 'changed size',
  mtime: 'has another modification time',
  mode: 'has other permissions',
};

/** Says, for a person, how an input that no longer holds has changed. Never shows a variable's value. */
export function describeChange(input: Input, checker: Checker): string {
  const [kind, name, state] = input;
  if (kind === 'env') return `${name} differs`;
  if (kind === 'env-names') return 'the set of environment variables differs, and the transformer lists them';
  if (kind === 'fact') return FACTS[name] ?? `${name} differs`;
  const now = checker.look(input);
  if (state === ABSENT) return `${now.place} appeared`;
  return `${now.place} ${now.state === ABSENT ? 'was removed' : (CHANGES[kind] ?? 'changed')}`;
}
