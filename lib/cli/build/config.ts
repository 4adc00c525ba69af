import path from 'node:path';
import { defaultCacheDir } from '../../cache/disk-store.js';
import { type Config, mergeConfig } from '../../config/config.js';
import { findAndLoad } from '../../config/load.js';
import { codeOf, InvalidOptionError, messageOf } from '../../errors.js';
import { resolveFarmSettings } from '../../farm/settings.js';
import type { CacheOptions } from '../../farm/types.js';

export interface ConfigFlags {
  config?: string;
  workers?: number;
  timeout?: number;
  cache?: boolean;
  cacheDir?: string;
}

export interface CommandConfig {
  config: Config;
  /** `dir` is where the disk cache is, or would be if it were on. */
  cache: CacheOptions & { dir: string };
}

/** The project's config with the flags over it. Whatever is wrong with it counts as wrong usage. */
export async function readConfig(flags: ConfigFlags): Promise<CommandConfig> {
  const { config: loaded, file } = await findAndLoad({ config: flags.config }).catch((error) => {
    throw codeOf(error) === 'ERR_FARM_INVALID_CONFIG' ? new InvalidOptionError('config', messageOf(error)) : error;
  });
  const { workers, timeout } = flags;
  const cache = flags.cacheDir === undefined ? undefined : { dir: path.resolve(flags.cacheDir) };
  const config = mergeConfig(loaded, { workers, timeout, cache });
  const { routes: _routes, ...options } = config;
  try {
    // Farms are made when a file needs one, and by then this would fail each file in place of the command.
    resolveFarmSettings(options);
  } catch (error) {
    throw file === undefined ? error : new InvalidOptionError('config', `${file}: ${messageOf(error)}`);
  }
  const given = typeof config.cache === 'object' ? config.cache : {};
  return {
    config: flags.cache === false ? { ...config, cache: false } : config,
    cache: { ...given, dir: given.dir ?? defaultCacheDir(config.root ?? process.cwd()) },
  };
}
