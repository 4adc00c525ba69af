import { readFileSync } from 'node:fs';
import type * as Babel from '@babel/core';
import { forgetLockedBabel } from '../../workers/babel-locks.js';
import { decodeSource } from '../../workers/decode.js';
import type { Job, Result, SourceMap } from '../farm/types.js';
import { addWatchFiles } from '../farm/watch-files.js';
import { findPeer } from '../peers.js';
import { runAsync, type Steps, wait } from '../steps.js';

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
  const config = yield* wait(canWait ? babel.loadPartialConfigAsync(given) : loadPartialConfigSync(given));
  const configFiles = [...((config as { files?: Iterable<string> } | null)?.files ?? [])];
  let result: Babel.BabelFileResult | null;
  try {
    result = config && (yield* wait((canWait ? babel.transformAsync : babel.transformSync)(text, config.options)));
  } catch (error) {
    throw error instanceof Error ? addWatchFiles(error, () => configFiles, false) : error;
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
