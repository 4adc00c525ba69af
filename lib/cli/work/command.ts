import type { Command } from 'commander';
import { babelOptions, givenOptions } from '../build/command.js';
import type { ConfigFlags } from '../build/config.js';
import { text, wholeNumber } from '../values.js';

export function defineWork(program: Command): void {
  const command = program
    .command('work')
    .description("run other machines' jobs from a Redis queue, with this checkout's config")
    .option('--redis <url>', "the Redis server (default: the config's engine)", text)
    .option('--queue <name>', 'the name that clients use (default: the name in package.json)', text)
    .option('--config <path>', 'the config file to use in place of transform-farm.config.*', text)
    .option('--workers <count>', 'the most workers to run at once (default: follows the CPUs)', wholeNumber)
    .option('--timeout <ms>', 'how long one file may take (default: 30000)', wholeNumber);
  const forBabel = babelOptions();
  for (const option of forBabel) command.addOption(option.helpGroup('Babel, as given to build:'));
  command.action((flags: ConfigFlags) =>
    (require('./run.js') as typeof import('./run.js')).runWork(flags, givenOptions(command, forBabel)),
  );
}
