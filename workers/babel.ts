import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { serialize } from 'node:v8';
import type * as Babel from '@babel/core';
import { codeOf, FarmError, messageOf } from '../lib/errors.js';
import { canonical } from '../lib/hash/canonical.js';
import type { Output } from '../lib/inputs/exchange.js';
import { forgetLockedBabel } from './babel-locks.js';
import { blamingModule, loadModule } from './load.js';
import type { Recorder } from './recorder/recorder.js';
import { unrecorded } from './recorder/scope.js';
import type { Transformer } from './session.js';

/** What Babel looks for afresh, for every source that it could concern. A plugin may look once, and remember. */
const LOOKUP = /[/\\](\.babelrc(\.\w+)?|\.babelignore|babel\.config\.\w+|package\.json)$|\.map$/;
const MAX_INTERNED = 256;
/** Besides a source's folder, these decide which config files Babel finds for it. */
const SEARCH_OPTIONS = ['cwd', 'root', 'rootMode', 'configFile', 'babelrc', 'babelrcRoots', 'envName', 'caller'];

/** The default transformer: the project's own Babel. */
export async function loadBabel(recorder: Recorder): Promise<Transformer> {
  const root = recorder.root.path;
  const entry = findBabel(root);
  let babel = (await loadModule(entry)) as unknown as typeof Babel;
  const interned = new Map<string, unknown>();
  const searches = new Map<string, { shortcut: Babel.TransformOptions; countInputs(): void }>();
  // A linked or aliased Babel has another name on the disk.
  const folder = `${dirname(entry).replaceAll('\\', '/')}/`;
  const prefixes = [folder, pathToFileURL(folder).href];
  recorder.isCompiler = (caller) => prefixes.some((prefix) => caller.startsWith(prefix));
  recorder.isJobLookup = (path, caller) => LOOKUP.test(path) && recorder.isCompiler(caller());

  // Babel keeps plugin instances by the identity of the options that name them, and each job brings fresh clones.
  const intern = (value: unknown): unknown => {
    const key = serialize(value).toString('latin1');
    if (interned.size > MAX_INTERNED) interned.clear();
    if (!interned.has(key)) interned.set(key, value);
    return interned.get(key);
  };

  const fail = (error: unknown): never => {
    if (forgetLockedBabel(entry, babel.version, error)) babel = createRequire(entry)(entry);
    throw blamingModule(error, 'A Babel config, preset or plugin that is an ES module');
  };

  // Babel searches the disk for config files anew for each source. This searches once for each folder, and gives
  // options that lead to the same files at once.
  const shortcutFor = async (filename: string, options: Record<string, unknown>): Promise<Babel.TransformOptions> => {
    const key = canonical([dirname(filename), ...SEARCH_OPTIONS.map((name) => options[name])]);
    let search = searches.get(key);
    if (search === undefined) {
      const found = await babel.loadPartialConfigAsync(options).catch((error) => {
        // The published types lack it.
        return fail(withConfigName(error, () => Reflect.get(babel, 'loadPartialConfigSync')(options)));
      });
      if (found === null) return {};
      // A config file that is named is followed to its real path, and the names in it would lead elsewhere from there.
      const isLinked =
        found.config !== undefined && unrecorded(() => realpathSync(found.config as string)) !== found.config;
      const shortcut = {
        ...(!isLinked && { configFile: found.config ?? false }),
        ...(!found.babelrc && !found.babelignore && { babelrc: false }),
      };
      search = { shortcut, countInputs: recorder.rememberJobInputs() };
      searches.set(key, search);
    }
    search.countInputs();
    return search.shortcut;
  };

  return {
    reads: 'text with mark',
    async transform({ filename, source, options }, { warn }): Promise<Output> {
      const babelOptions: Record<string, unknown> = { ...options, cwd: options.cwd ?? root, filename };
      for (const name of ['plugins', 'presets', 'overrides', 'env']) {
        if (babelOptions[name]) babelOptions[name] = intern(babelOptions[name]);
      }
      Object.assign(babelOptions, await shortcutFor(filename, babelOptions));
      // The cache is a weak map that soon sits in the old generation, where it keeps each dead tree until a full
      // collection. A new one for each file lets trees die young.
      (babel.traverse as { cache?: { clear(): void } }).cache?.clear();
      const result = await babel.transformAsync(source as string, babelOptions).catch(fail);
      if (result === null) return { code: source, map: null, metadata: {}, ignored: true };
      // Plugins declare these for what they learn out of the recorder's sight.
      const { externalDependencies = [] } = result as { externalDependencies?: Iterable<string> };
      for (const path of externalDependencies) recorder.noteContent(resolve(root, path), true);
      const metadata = sendable(result.metadata ?? {}, warn);
      return { code: result.code ?? '', map: result.map ?? null, metadata, ignored: false };
    },
  };
}

/** Babel names a faulty config file only in the stack, and leaves that empty unless it was called synchronously. */
function withConfigName(error: unknown, loadSync: () => unknown): unknown {
  if (!(error instanceof Error) || /^ +at /m.test(String(error.stack))) return error;
  try {
    loadSync();
  } catch (again) {
    if (messageOf(again) === error.message) return again;
  }
  return error;
}

/** Plugins may leave anything in the metadata, and that must not fail a file that plain Babel compiles. */
function sendable(metadata: object, warn: (message: string) => void): object {
  const entries = Object.entries(metadata).filter(([name, value]) => {
    try {
      serialize(value);
      return true;
    } catch {
      warn(`Babel's metadata.${name} was left out of the result, since it is not plain data. The code is unaffected.`);
      return false;
    }
  });
  return Object.fromEntries(entries);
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
