import type { Command } from 'commander';
import { type CacheFlags, withCacheFlags } from '../cache/command.js';

export function defineWhy(program: Command): void {
  withCacheFlags(program.command('why'))
    .description('say whether files would come from the cache, and if not, what has changed')
    .argument('<files...>', 'source files')
    .action((files: string[], flags: CacheFlags) =>
      (require('./run.js') as typeof import('./run.js')).runWhy(files, flags),
    );
}
