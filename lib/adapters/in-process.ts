import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type * as Babel from '@babel/core';
import { forgetLockedBabel } from '../../workers/babel-locks.js';
import { decodeSource } from '../../workers/decode.js';
import type { Job, Result, SourceMap } from '../farm/types.js';
import { addWatchFiles } from '../farm/watch-files.js';
import { foldersFrom } from '../paths.js';
import { findPeer } from '../peers.js';
import { runAsync, type Steps, wait } from '../steps.js';

const EXTENSIONS = ['js', 'cjs', 'mjs', 'json', 'ts', 'cts', 'mts'];
const CONFIGS = [
  'package.json',
  '.babelrc',
  ...EXTENSIONS.flatMap((ext) => [`.babelrc.${ext}`, `babel.config.${ext}`]),
];

let lastJob: Promise<unknown> = Promise.resolve();

/** Plain, uncached Babel in this thread, for options that hold functions. */
export function* transformInProcess(job: Job, root: string, canWait: boolean): Steps<Result> {
  const entry = findPeer('@babel/core', root, 'transform-farm');
  if (!canWait) return yield* transform(require(entry), job, root, false);
  // One at a time, since a job that already waits for a lock of Babel's cannot be freed.
  const result = lastJob.then(async () => {
    const babel = require(entry) as typeof Babel;
    try {
      return await runAsync(transform(babel, job, root, true));
    } catch (error) {
      forgetLockedBabel(entry, babel.version, error);
      throw error;
    }
  });
  lastJob = result.then(ignore, ignore);
  return yield* wait(result);
}

function ignore(): void {}

function* transform(babel: typeof Babel, job: Job, root: string, canWait: boolean): Steps<Result> {
  const { filename, source, options } = job;
  const text = decodeSource(
    typeof source === 'string' ? source : Buffer.from(source ?? readFileSync(filename)),
    filename,
    true,
  );
  const given: Babel.TransformOptions = { cwd: root, ...options, filename };
  // The published types lack it.
  const loadPartialConfigSync: typeof babel.loadPartialConfig = Reflect.get(babel, 'loadPartialConfigSync');
  let configFiles: string[] | undefined;
  let result: Babel.BabelFileResult | null;
  try {
    const config = yield* wait(canWait ? babel.loadPartialConfigAsync(given) : loadPartialConfigSync(given));
    configFiles = [...((config as { files?: Iterable<string> } | null)?.files ?? [])];
    result = config && (yield* wait((canWait ? babel.transformAsync : babel.transformSync)(text, config.options)));
  } catch (error) {
    throw error instanceof Error ? addWatchFiles(error, () => configFiles ?? configsAbove(filename), false) : error;
  }
  const { externalDependencies = [] } = (result ?? {}) as { externalDependencies?: Iterable<string> };
  return {
    code: result ? (result.code ?? '') : text,
    map: (result?.map ?? null) as SourceMap | null,
    metadata: { ...result?.metadata },
    watchFiles: [...configFiles, ...externalDependencies],
    cached: false,
    ignored: !result,
  };
}

/** Babel lists no files when a config fails to load, and the host must watch the one that is to be mended. */
function configsAbove(path: string): string[] {
  return foldersFrom(dirname(path)).flatMap((folder) => CONFIGS.map((name) => join(folder, name)).filter(existsSync));
}
