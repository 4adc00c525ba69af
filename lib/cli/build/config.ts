import path from 'node:path';
import { defaultCacheDir } from '../../cache/disk-store.js';
import { type Config, mergeConfig } from '../../config/config.js';
import { findAndLoad } from '../../config/load.js';
import type { RedisEngineOptions } from '../../engines/redis/options.js';
import { isRedis } from '../../engines/select.js';
import { codeOf, InvalidOptionError, messageOf } from '../../errors.js';
import { resolveFarmSettings } from '../../farm/settings.js';
import type { CacheOptions } from '../../farm/types.js';

export interface ConfigFlags {
  config?: string;
  workers?: number;
  timeout?: number;
  redis?: string;
  queue?: string;
  daemon?: boolean;
  cache?: boolean;
  cacheDir?: string;
  trace?: string;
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
  const engine = flags.daemon ? 'daemon' : flags.daemon === false && loaded.engine === 'daemon' ? 'pool' : undefined;
  const trace = flags.trace && path.resolve(flags.trace);
  const config = mergeConfig(loaded, { workers, timeout, engine, cache, trace });
  if (flags.redis !== undefined || flags.queue !== undefined) config.engine = redisEngineOf(flags, config.engine);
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

/** The flags replace only what they name, so the config's certificates still count. */
function redisEngineOf(flags: ConfigFlags, engine: Config['engine']): RedisEngineOptions {
  if (flags.daemon) throw new InvalidOptionError('daemon', 'Choose one engine: --daemon, or --redis and --queue.');
  const configured = isRedis(engine) ? engine : undefined;
  const { redis = configured?.redis, queue = configured?.queue } = flags;
  if (redis === undefined) throw new InvalidOptionError('queue', '--queue needs --redis <url>.');
  return { ...configured, redis, queue };
}
