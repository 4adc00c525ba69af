import { createRequire } from 'node:module';
import { join } from 'node:path';
import { codeOf, FarmError } from './errors.js';

export function requirePeer<Module>(name: string, root: string, purpose: string): Module {
  return require(findPeer(name, root, purpose));
}

/** The entry of an optional package: the project's own copy if it has one, or else the one beside this package. */
export function findPeer(name: string, root: string, purpose: string): string {
  for (const load of [createRequire(join(root, 'package.json')), require]) {
    try {
      return load.resolve(name);
    } catch (error) {
      if (codeOf(error) !== 'MODULE_NOT_FOUND') throw error;
    }
  }
  throw new FarmError(
    'ERR_FARM_MISSING_PACKAGE',
    `${purpose} needs ${name}. Install it with: npm install --save-dev ${name}`,
  );
}
