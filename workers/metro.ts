// A farm's transformer that runs a Metro transformer.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, extname } from 'node:path';
import type { MetroJobOptions, MetroTransformer } from '../lib/adapters/metro/types.js';
import type { Recorder } from './recorder/recorder.js';
import { currentRecorder, intercept, unrecorded } from './recorder/scope.js';

/** What Babel looks for afresh for each source. Others may look once and remember, as React Native's transformer does. */
const LOOKUP = /[/\\](\.babelrc(\.\w+)?|\.babelignore|package\.json)$/;

interface Loaded {
  transformer: MetroTransformer;
  traverse: { cache?: { clear(): void } } | undefined;
}

const loaded = new Map<string, Loaded>();
/** The asset that a recorder's running job is about. */
const assets = new WeakMap<Recorder, string>();

export const raw = true;

export function setup(): void {
  // Metro lists an asset's folder and reads its scales anew for each job. Were they every later job's inputs too,
  // a new icon would rebuild the app.
  for (const [method, kind] of [
    ['readdir', 'list'],
    ['readFile', 'file'],
  ] as const) {
    intercept(fs.promises, method, (recorder, [path], proceed) => {
      const asset = assets.get(recorder);
      if (asset === undefined || typeof path !== 'string') return proceed();
      if (kind === 'list' ? path !== dirname(asset) : !isVariant(path, asset)) return proceed();
      recorder.notePath(kind, path, true);
      return unrecorded(proceed);
    });
  }
}

export async function transform(job: { filename: string; source: Buffer; options: MetroJobOptions }): Promise<object> {
  const { transformerPath, config, projectRoot, localPath, options } = job.options;
  const recorder = currentRecorder() as Recorder;
  recorder.isJobLookup = (path, caller) => LOOKUP.test(path) && recorder.isCompiler(caller());
  if (options.type === 'asset') assets.set(recorder, job.filename);
  else assets.delete(recorder);

  const { transformer, traverse } = load(transformerPath);
  const result = await transformer.transform(config, projectRoot, localPath, job.source, options);
  // As Metro's worker does, so that dead trees are collected.
  traverse?.cache?.clear();

  // JSON is how results leave Metro's own workers. The mappings travel apart, to be parsed only if they are used.
  const maps = result.output.map(({ data }) => JSON.stringify(data?.map));
  const output = result.output.map((part, index) =>
    maps[index] === undefined ? part : { ...part, data: { ...part.data, map: null } },
  );
  return { code: JSON.stringify({ ...result, output }), metadata: { maps } };
}

function load(path: string): Loaded {
  let found = loaded.get(path);
  if (found === undefined) {
    found = { transformer: require(path), traverse: undefined };
    try {
      found.traverse = createRequire(path)('@babel/traverse').default;
    } catch {
      // A transformer need not use Babel.
    }
    loaded.set(path, found);
  }
  return found;
}

/** Such as `icon@2x.ios.png` for `icon.png`. */
function isVariant(path: string, asset: string): boolean {
  const stem = (file: string): string | undefined => basename(file).split(/[@.]/)[0];
  return dirname(path) === dirname(asset) && extname(path) === extname(asset) && stem(path) === stem(asset);
}
