import { createRequire } from 'node:module';
import { extname, join } from 'node:path';
import type { RoutableJob } from '../../config/router.js';
import { codeOf, FarmError } from '../../errors.js';
import type { JestContext, JestOptions } from './types.js';

const CALLER_FLAGS = [
  'supportsDynamicImport',
  'supportsExportNamespaceFrom',
  'supportsStaticESM',
  'supportsTopLevelAwait',
] as const;

/** Chains of dependencies that end at babel-jest. Not every package manager lifts it to the top. */
const WAYS_TO_BABEL_JEST = [
  ['babel-jest'],
  ['jest', '@jest/core', 'jest-config', 'babel-jest'],
  ['jest-cli', 'jest-config', 'babel-jest'],
];

const found = new Map<string, string>();

/** The job that asks of Babel what babel-jest asks. */
export function jobOf(source: string, filename: string, options: JestOptions, context: JestContext): RoutableJob {
  const { farm: _farm, excludeJestPreset, ...given } = options;
  const { cwd, rootDir } = context.config;
  // Presets and configs look for this name.
  const caller: Record<string, unknown> = { name: 'babel-jest', ...given.caller };
  for (const flag of CALLER_FLAGS) caller[flag] = context[flag] ?? caller[flag] ?? false;
  const coverage = context.instrument
    ? [[findInJest('babel-plugin-istanbul', rootDir), { cwd, exclude: [], extension: [extname(filename)] }]]
    : [];
  return {
    filename,
    source,
    options: {
      cwd,
      root: rootDir,
      ...given,
      caller,
      compact: false,
      sourceMaps: 'both',
      ...(context.instrument && { auxiliaryCommentBefore: ' istanbul ignore next ' }),
    },
    addPlugins: coverage,
    addPresets: excludeJestPreset === true ? [] : [findInJest('babel-preset-jest', rootDir)],
  };
}

/** The copy of a package that came with the project's Jest, and so fits its runtime. */
function findInJest(name: string, root: string): string {
  const id = `${root}\0${name}`;
  if (!found.has(id)) found.set(id, search(name, root));
  return found.get(id) as string;
}

function search(name: string, root: string): string {
  // The last two find a Jest that is installed apart from the project.
  for (const start of [join(root, 'package.json'), require.main?.filename ?? __filename, __filename]) {
    for (const way of WAYS_TO_BABEL_JEST) {
      try {
        return [...way, name].reduce((from, next) => createRequire(from).resolve(next), start);
      } catch (error) {
        if (codeOf(error) !== 'MODULE_NOT_FOUND') throw error;
      }
    }
  }
  throw new FarmError(
    'ERR_FARM_MISSING_PACKAGE',
    `transform-farm/jest needs ${name}, which comes with babel-jest. Install it with: npm install --save-dev babel-jest`,
  );
}
