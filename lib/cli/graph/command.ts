import { type Command, Option } from 'commander';
import { babelOptions, farmOptions, givenOptions } from '../build/command.js';
import type { FarmFlags } from '../build/farms.js';
import { type ResolveFlags, repeated, resolveOptions } from './flags.js';

export interface GraphFlags extends ResolveFlags, FarmFlags {
  dot?: boolean;
  affected?: string[];
  packages: boolean;
  transform: boolean;
  babel: Record<string, unknown>;
}

/** Those of Babel's flags that can change what a file imports. */
const FOR_BABEL = /^(presets|plugins|configFile|babelrc|envName|rootMode|sourceType|ignore|only)$/;

export function defineGraph(program: Command): void {
  const command = program
    .command('graph')
    .description('print what files import, or what a change to some files affects')
    .argument('<entries...>', 'the files to start from')
    .option('--json', 'print JSON')
    .addOption(new Option('--dot', "print Graphviz's language").conflicts('json'))
    .addOption(new Option('--affected <files...>', 'print only the modules that these affect').argParser(repeated))
    .option('--no-packages', 'stop at files in node_modules')
    .option('--no-transform', 'read imports from the sources as they are, without Babel');
  const forBabel = babelOptions().filter((option) => FOR_BABEL.test(option.attributeName()));
  for (const [heading, options] of Object.entries({
    'Resolving:': resolveOptions(),
    'Babel:': forBabel,
    'Farm:': farmOptions(),
  })) {
    for (const option of options) command.addOption(option.helpGroup(heading));
  }
  command.action((entries: string[], flags: GraphFlags) =>
    (require('./run.js') as typeof import('./run.js')).runGraph(entries, {
      ...flags,
      babel: givenOptions(command, forBabel),
    }),
  );
}
