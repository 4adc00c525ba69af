import type { Command } from 'commander';
import { text } from '../values.js';
import { age, size } from './units.js';

export interface CacheFlags {
  config?: string;
  cacheDir?: string;
  json?: boolean;
  maxSize?: number;
  maxAge?: number;
}

export type CacheAction = 'stats' | 'prune' | 'verify' | 'clear';

export function defineCache(program: Command): void {
  const cache = program.command('cache').description('look at the cache on disk, or clean it');
  const define = (action: CacheAction, description: string): Command =>
    withCacheFlags(cache.command(action).description(description)).action((flags: CacheFlags) =>
      (require('./run.js') as typeof import('./run.js')).runCache(action, flags),
    );
  define('stats', 'count the entries and the space that they take');
  define('prune', 'give back the space of replaced entries, and apply the limits that are given')
    .option('--max-size <size>', 'drop the least recently used entries past this size, such as 500MB', size)
    .option('--max-age <time>', 'drop the entries that went unused for this long, such as 30d', age);
  define('verify', 'read every entry, and remove those that are damaged');
  define('clear', 'remove every entry, and nothing else that the folder holds');
}

export function withCacheFlags(command: Command): Command {
  return command
    .option('--config <path>', 'the config file to use in place of transform-farm.config.*', text)
    .option('--cache-dir <dir>', 'where the cache is (default: node_modules/.cache/transform-farm)', text)
    .option('--json', 'print the result as JSON');
}
