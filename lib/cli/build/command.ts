import { type Command, InvalidArgumentError, Option } from 'commander';
import { type ResolveFlags, repeated, resolveOptions } from '../graph/flags.js';
import { booleanOr, list, text, wholeNumber, word } from '../values.js';
import type { ConfigFlags } from './config.js';

export interface BuildFlags extends ResolveFlags, ConfigFlags {
  outDir: string;
  entry?: string[];
  extensions?: string[];
  outFileExtension?: string;
  keepFileExtension?: boolean;
  copyFiles?: boolean;
  copyIgnored: boolean;
  includeDotfiles?: boolean;
  deleteDirOnStart?: boolean;
  poll?: number;
  watch?: boolean;
  cache: boolean;
  resetCache?: boolean;
  quiet?: boolean;
  verbose?: boolean;
  json?: boolean;
  slowest?: number;
  /** Only those that were given, since any other would override the project's config. */
  babel: Record<string, unknown>;
}

/** Babel's own list, which cannot be asked for without loading Babel. */
export const DEFAULT_EXTENSIONS: readonly string[] = ['.js', '.jsx', '.es6', '.es', '.mjs', '.cjs'];

export function defineBuild(program: Command): void {
  const command = program
    .command('build')
    .description('compile files and folders with Babel, as `babel src -d dist` does')
    .usage('<inputs...> --out-dir <dir> [options]')
    .argument('[inputs...]', 'files, folders or globs; optional with --entry');
  const forBabel = babelOptions();
  const forEntries = resolveOptions();
  const entry = flag('--entry <file>', 'build only what this file leads to; may be repeated', repeated);
  const groups = {
    'Files:': fileOptions(),
    'Entries:': [entry, ...forEntries],
    'Babel:': forBabel,
    'Farm:': farmOptions(),
    'Output:': outputOptions(),
  };
  for (const [heading, options] of Object.entries(groups)) {
    for (const option of options) command.addOption(option.helpGroup(heading));
  }
  command.action(async (inputs: string[], flags: BuildFlags) => {
    if (inputs.length === 0 && !flags.entry) command.error("error: missing required argument 'inputs'");
    // Commander would check this before it looks for unknown flags, and so never suggest a fix for `--outdir`.
    if (flags.outDir === undefined) command.error("error: required option '-d, --out-dir <dir>' not specified");
    const [idle] = flags.entry ? [] : Object.keys(givenOptions(command, forEntries));
    if (idle) command.error(`error: option '--${idle}' has no effect without '--entry <file>'`);
    const babel = givenOptions(command, forBabel);
    const run = flags.watch
      ? (require('../watch/run.js') as typeof import('../watch/run.js')).runWatch
      : (require('./run.js') as typeof import('./run.js')).runBuild;
    if (!flags.entry) return run(inputs, { ...flags, babel });
    const { planEntries } = require('../graph/project.js') as typeof import('../graph/project.js');
    await run(...planEntries(inputs, { ...flags, babel }));
  });
}

export function givenOptions(command: Command, options: readonly Option[]): Record<string, unknown> {
  const given = options
    .map((option) => option.attributeName())
    .filter((name) => command.getOptionValueSource(name) === 'cli');
  return Object.fromEntries(given.map((name) => [name, command.getOptionValue(name)]));
}

function fileOptions(): Option[] {
  return [
    flag('-d, --out-dir <dir>', 'the folder to write to', text),
    flag('-x, --extensions <list>', `the files to compile (default: ${DEFAULT_EXTENSIONS})`, list(extension)),
    flag('--out-file-extension <ext>', 'the extension of compiled files (default: .js)', ending),
    flag('--keep-file-extension', "give each compiled file its source's extension").conflicts('outFileExtension'),
    flag('-D, --copy-files', 'copy the files that are not compiled'),
    flag('--no-copy-ignored', 'with --copy-files, leave out the files that Babel ignores'),
    flag('--include-dotfiles', 'also take files whose names start with a dot'),
    flag('--delete-dir-on-start', 'delete the output folder first'),
    flag('-w, --watch', 'keep running, and rebuild what each change affects'),
    flag('--poll <ms>', 'watch by looking this often, where the file system sends no events', wholeNumber).implies({
      watch: true,
    }),
  ];
}

/** Each is handed to Babel as the option of the same name. */
export function babelOptions(): Option[] {
  return [
    flag('-s, --source-maps [kind]', 'true, false, inline or both', booleanOr('inline', 'both')),
    flag('--source-root <path>', 'the sourceRoot of each map'),
    flag('--ignore <list>', 'globs of files not to compile', list()),
    flag('--only <list>', 'globs of the only files to compile', list()),
    flag('--presets <list>', 'presets to add', list()),
    flag('--plugins <list>', 'plugins to add', list()),
    flag('--config-file <path>', 'the config file to use in place of babel.config.*', text),
    flag('--no-babelrc', 'do not look for .babelrc and .babelignore files'),
    flag('--env-name <name>', 'the env to use (default: BABEL_ENV, NODE_ENV or development)', text),
    flag('--root-mode <mode>', 'root, upward or upward-optional', word('root', 'upward', 'upward-optional')),
    flag('--source-type <type>', 'module, script or unambiguous', word('module', 'script', 'commonjs', 'unambiguous')),
    flag('--no-comments', 'leave comments out'),
    flag('--compact [when]', 'leave out spare whitespace: true, false or auto', booleanOr('auto')),
    flag('--minified', 'print as few bytes as possible'),
    flag('--retain-lines', 'keep code on the line that it came from'),
    flag('--no-highlight-code', 'no colour in code frames'),
  ];
}

export function farmOptions(): Option[] {
  return [
    flag('--config <path>', 'the config file to use in place of transform-farm.config.*', text),
    flag('--workers <count>', 'the most workers to run at once (default: follows the CPUs)', wholeNumber),
    flag('--timeout <ms>', 'how long one file may take (default: 30000)', wholeNumber),
    flag('--daemon', 'run misses on warm workers that builds share, and that stay for the next'),
    flag('--no-daemon', "use this build's own workers, even if the config names the daemon"),
    flag('--redis <url>', 'run misses on the hosts of `transform-farm work` at this Redis server', text),
    flag('--queue <name>', 'the name that those hosts use (default: the name in package.json)', text),
    flag('--no-cache', 'neither read nor write the cache'),
    flag('--cache-dir <dir>', 'where the cache is (default: node_modules/.cache/transform-farm)', text),
    flag('--reset-cache', 'empty the cache first'),
  ];
}

function outputOptions(): Option[] {
  return [
    flag('--quiet', 'print only warnings and errors'),
    flag('--verbose', 'list each compiled file, and show the stacks of errors').conflicts(['quiet', 'json']),
    flag('--json', 'print the result as JSON, and nothing else, on stdout'),
    flag('--slowest <count>', 'list the files that took longest to transform', wholeNumber),
    flag('--trace <file>', 'write a Chrome trace of the build, for ui.perfetto.dev', text),
  ];
}

function flag<Value>(names: string, description: string, parse?: (value: string, earlier: Value) => Value): Option {
  const option = new Option(names, description);
  return parse ? option.argParser(parse) : option;
}

/** Anything else would match no file, and the build would succeed with nothing done. */
function extension(value: string): string {
  if (/^(\.[^.\s/\\]+)?$/.test(value)) return value;
  throw new InvalidArgumentError(`Write each as a dot and a name, as in .js,.ts; "${value}" matches no file.`);
}

function ending(value: string): string {
  if (value.includes('.') && !/[/\\]/.test(value)) return value;
  throw new InvalidArgumentError('It needs a dot and cannot have a slash, as in .mjs.');
}
