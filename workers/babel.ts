import { createRequire } from 'node:module';
import { join } from 'node:path';
import { serialize } from 'node:v8';
import type * as Babel from '@babel/core';
import { codeOf, FarmError } from '../lib/errors.js';
import type { Output } from '../lib/inputs/exchange.js';
import { loadModule } from './load.js';
import type { Transformer } from './session.js';

/** The files that Babel looks for afresh, for every source that they could concern. */
const CONFIG_LOOKUP = /[/\\](\.babelrc(\.\w+)?|\.babelignore|babel\.config\.\w+)$/;
/** Plugins look for these too, and may remember what they found. */
const SHARED_LOOKUP = /[/\\]package\.json$|\.map$/;
const MAX_INTERNED = 256;

/** The default transformer: the project's own Babel. */
export async function loadBabel(root: string): Promise<Transformer> {
  const babel = (await loadModule(findBabel(root))) as unknown as typeof Babel;
  const interned = new Map<string, unknown>();

  // Babel keeps plugin instances by the identity of the options that name them, and each job brings fresh clones.
  const intern = (value: unknown): unknown => {
    const key = serialize(value).toString('latin1');
    if (interned.size > MAX_INTERNED) interned.clear();
    if (!interned.has(key)) interned.set(key, value);
    return interned.get(key);
  };

  return {
    reads: 'text with mark',
    isJobLookup: (path, caller) =>
      CONFIG_LOOKUP.test(path) || (SHARED_LOOKUP.test(path) && caller().includes('/@babel/core/lib/')),
    async transform({ filename, source, options }): Promise<Output> {
      const babelOptions: Record<string, unknown> = { cwd: root, ...options, filename };
      for (const name of ['plugins', 'presets', 'overrides', 'env']) {
        if (babelOptions[name]) babelOptions[name] = intern(babelOptions[name]);
      }
      const result = await babel.transformAsync(source as string, babelOptions);
      if (result === null) return { code: source, map: null, metadata: {}, ignored: true };
      return { code: result.code ?? '', map: result.map ?? null, metadata: result.metadata, ignored: false };
    },
  };
}

function findBabel(root: string): string {
  try {
    return createRequire(join(root, 'package.json')).resolve('@babel/core');
  } catch (cause) {
    if (codeOf(cause) !== 'MODULE_NOT_FOUND') throw cause;
    const message = `@babel/core is not installed in ${root}. Install it there with: npm install --save-dev @babel/core`;
    throw new FarmError('ERR_FARM_MISSING_PACKAGE', message, { cause });
  }
}
