import { readFileSync } from 'node:fs';
import type * as Babel from '@babel/core';
import { decodeSource } from '../../workers/decode.js';
import type { Job, Result, SourceMap } from '../farm/types.js';
import { addWatchFiles } from '../farm/watch-files.js';
import { requirePeer } from '../peers.js';
import { type Steps, wait } from '../steps.js';

/** Plain, uncached Babel in this thread, for options that hold functions. */
export function* transformInProcess({ filename, source, options }: Job, root: string, canWait: boolean): Steps<Result> {
  const babel = requirePeer<typeof Babel>('@babel/core', root, 'transform-farm');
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
