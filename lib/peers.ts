import { createRequire } from 'node:module';
import { join } from 'node:path';
import { codeOf, FarmError } from './errors.js';

/** Loads an optional package: the project's own copy if it has one, or else the one beside this package. */
export function requirePeer<Module>(name: string, root: string, purpose: string): Module {
  for (const load of [createRequire(join(root, 'package.json')), require]) {
    let file: string;
    try {
      file = load.resolve(name);
    } catch (error) {
      if (codeOf(error) === 'MODULE_NOT_FOUND') continue;
      throw error;
    }
    return load(file);
  }
  throw new FarmError(
    'ERR_FARM_MISSING_PACKAGE',
    `${purpose} needs ${name}. Install it with: npm install --save-dev ${name}`,
  );
}
