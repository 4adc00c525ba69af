import { existsSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { diskRules } from '../cache/disk-store.js';
import { aStore } from '../cache/store.js';
import { ENGINE_NAMES, isRedis } from '../engines/select.js';
import { Root } from '../inputs/root.js';
import * as is from '../options.js';
import { type PoolOptions, poolRules } from '../pool/settings.js';
import type { CacheOptions, FarmOptions } from './types.js';

const { setupArgs: _setupArgs, teardownArgs: _teardownArgs, ...sharedRules } = poolRules;

export const DEFAULT_TIMEOUT = 30_000;

export const cacheRules: is.Rules<CacheOptions> = { ...diskRules, stores: is.listOf(aStore), salt: is.aString };

export const farmRules: is.Rules<FarmOptions> = {
  ...sharedRules,
  transformer: is.aModule,
  options: is.anObject,
  root: is.aPath,
  cache: is.either(is.anObject, is.aBoolean),
  engine: is.either(is.oneOf(...ENGINE_NAMES), [
    '{ redis: url } or an engine',
    (value) => is.isObject(value) && (typeof value.start === 'function' || typeof value.redis === 'string'),
  ]),
  maxSourceSize: is.aPositive,
  trace: is.aPath,
};

export interface FarmSettings {
  /** 'babel', an absolute path, or a package's name. */
  transformer: string;
  options: object;
  root: Root;
  cache: CacheOptions | false;
  engine: NonNullable<FarmOptions['engine']>;
  maxSourceSize: number;
  /** An absolute path. */
  trace: string | undefined;
  computeWorkerKey: NonNullable<FarmOptions['computeWorkerKey']>;
  pool: PoolOptions;
}

export function resolveFarmSettings(given: FarmOptions): FarmSettings {
  is.checkOptions('createFarm', given, farmRules);
  const { transformer = 'babel', options = {}, root: rootPath = '.', cache = true, engine = 'pool', ...rest } = given;
  const { maxSourceSize = 32 * 1024 * 1024, computeWorkerKey = (_, job) => job.filename, trace, ...pool } = rest;
  if (typeof cache === 'object') is.checkOptions("createFarm's cache", cache, cacheRules);
  if (isRedis(engine))
    (require('../engines/redis/options.js') as typeof import('../engines/redis/options.js')).checkRedisOptions(engine);
  const root = new Root(rootPath);
  is.checkValue('createFarm', 'root', root.path, ['a folder that exists', () => existsSync(`${root.path}/.`)]);
  return {
    transformer: locateTransformer(String(transformer), root.path),
    options,
    root,
    cache: cache === true ? {} : cache,
    engine,
    maxSourceSize,
    trace: trace && root.resolve(trace),
    computeWorkerKey,
    pool: { ...pool, timeout: pool.timeout ?? DEFAULT_TIMEOUT },
  };
}

/** An absolute path, unless it is the name of a package or 'babel'. */
export function locateTransformer(transformer: string, folder: string): string {
  if (transformer.startsWith('file:')) return fileURLToPath(transformer);
  const path = resolve(folder, transformer);
  const isPath =
    isAbsolute(transformer) || transformer.startsWith('.') || (/\.\w+$/.test(transformer) && existsSync(path));
  return isPath ? path : transformer;
}
