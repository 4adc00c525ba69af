import type { FarmOptions } from '../farm/types.js';
import { isObject } from '../options.js';

/** Sends some files to another transformer, or gives them other options. */
export interface Route {
  /** Globs, relative to the config file. One without a slash matches a file's name in any folder. `!` negates. */
  include: string | readonly string[];
  exclude?: string | readonly string[] | undefined;
  /** The default is the config's own. */
  transformer?: string | URL | undefined;
  /** For the config's own transformer these are laid over its options. Another gets these alone. */
  options?: object | undefined;
}

export interface Config extends FarmOptions {
  /** The first route that matches a file takes it. */
  routes?: readonly Route[] | undefined;
}

/** What a config file may export. */
export type ConfigExport = Config | PromiseLike<Config> | ((defaults: Config) => Config | PromiseLike<Config>);

/** Returns its argument, which gets its type checked. */
export function defineConfig<Export extends ConfigExport>(config: Export): Export {
  return config;
}

/** Later configs win. Plain objects are merged key by key, `undefined` changes nothing, and all else is replaced. */
export function mergeConfig(...configs: readonly (Config | undefined)[]): Config {
  return configs.reduce<Config>((merged, config) => merge(merged, config, '') as Config, {});
}

/** Joins a config's folder to a glob for any depth, which also matches outside that folder and so cannot simply follow it. */
export const FROM_HERE = '/./';

/** Whether a glob takes files out of its list. `!(a|b)` is a pattern of its own. */
export function isNegated(glob: string): boolean {
  return /^!(?!\()./.test(glob);
}

function merge(base: unknown, next: unknown, path: string): unknown {
  if (next === undefined) return base;
  // `true` only says "on", which an object of options does too.
  if (path === '.cache' && next === true && isPlain(base)) return base;
  if (!isPlain(next) || path === '.engine') return next;
  // There, undefined removes a variable.
  if (path === '.env') return { ...(base as object), ...next };
  const merged = new Map(Object.entries(isPlain(base) ? base : {}));
  for (const [key, value] of Object.entries(next)) {
    if (value !== undefined) merged.set(key, merge(merged.get(key), value, `${path}.${key}`));
  }
  return Object.fromEntries(merged);
}

function isPlain(value: unknown): value is Record<string, unknown> {
  // Not by identity, since a test runner may have made the object in another realm.
  return isObject(value) && Object.getPrototypeOf(Object.getPrototypeOf(value) ?? Object.prototype) === null;
}
