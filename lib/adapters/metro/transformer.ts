// What Metro loads as its `transformerPath`.
import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { codeOf, FarmError } from '../../errors.js';
import { Host, NAME } from './host.js';
import type { MetroResult, TransformerConfig } from './types.js';

/** Raise it when workers/metro.ts would give other output. */
const REVISION = 1;

const located = new Map<string, string>();

export async function transform(
  { transformFarm, ...config }: TransformerConfig,
  projectRoot: string,
  localPath: string,
  data: Buffer,
  options: object,
): Promise<MetroResult> {
  const host = Host.of(transformFarm);
  const { cacheVersion } = transformFarm;
  const transformerPath = locate(transformFarm.transformerPath, projectRoot);
  const job = { revision: REVISION, cacheVersion, transformerPath, config, projectRoot, localPath, options };
  return host.transform(job, data);
}

/** Metro asks once as it starts. The original's key is not needed, and would load Babel and its config. */
export function getCacheKey({ transformFarm }: TransformerConfig, context?: { projectRoot: string }): string {
  Host.of(transformFarm).start(context?.projectRoot);
  // A store that is added to the config later sits in front of the farm, and must never answer for an earlier run.
  return randomUUID();
}

/** A package's name starts from Metro, which is what loaded this file, as it does without the farm. */
function locate(name: string, projectRoot: string): string {
  const key = `${projectRoot}\0${name}`;
  for (const from of located.has(key) ? [] : [module.parent?.filename, join(projectRoot, 'package.json')]) {
    try {
      if (from && !located.has(key)) located.set(key, createRequire(from).resolve(name));
    } catch (error) {
      if (codeOf(error) !== 'MODULE_NOT_FOUND') throw error;
    }
  }
  const path = located.get(key);
  if (path !== undefined) return path;
  const message = `${NAME}: the transformerPath ${name} was not found from Metro or from ${projectRoot}. Give it through require.resolve().`;
  throw new FarmError('ERR_FARM_INVALID_TRANSFORMER', message);
}
