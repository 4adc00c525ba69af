import path from 'node:path';
import { parseArgs } from 'node:util';

const FLAGS = {
  rounds: ['N', wholeNumber, 'how often each contestant runs (default: 5; 3 for scale)'],
  files: ['N', wholeNumber, 'use only this many files, spread over the sources'],
  workers: ['N', wholeNumber, 'the size of every pool, ours and the peers (default: 2)'],
  out: ['DIR', typedPath, 'where the JSON and the charts go (default: bench/results)'],
  project: ['DIR', typedPath, 'measure this project, with its own Babel and config, in place of the corpus'],
  src: ['DIR', String, "the project's source folder, from its root (default: src)"],
  extensions: ['LIST', extensions, "the project's sources, as in .js,.jsx (default: all JavaScript and TypeScript)"],
};

/** Calls `main(names, options)` with the command line. Exits 2 for wrong usage and 1 when `main` fails. */
export async function command(syntax, main) {
  let parsed;
  try {
    parsed = parse(syntax);
  } catch (error) {
    console.error(`${error.message}\n\n${help(syntax)}`);
    process.exit(2);
  }
  if (parsed.help) return console.log(help(syntax));

  // Without a listener a signal skips the 'exit' event, where scratch projects and running contestants are removed.
  process.on('SIGINT', () => process.exit(130));
  process.on('SIGTERM', () => process.exit(143));
  try {
    await main(parsed.names, parsed.options);
  } catch (error) {
    console.error(error instanceof BenchError ? `\n${error.message}` : error);
    process.exitCode = 1;
  }
}

/** A contestant failed, or did other work than was asked of it, so its figures would mean nothing. */
export class BenchError extends Error {}

function parse({ names = [], flags, check }) {
  const { values, positionals } = parseArgs({
    allowPositionals: names.length > 0,
    options: {
      help: { type: 'boolean', short: 'h' },
      ...Object.fromEntries(flags.map((flag) => [flag, { type: 'string' }])),
    },
  });
  const unknown = positionals.find((name) => !names.includes(name));
  if (unknown !== undefined) throw new Error(`There is no comparison named "${unknown}".`);

  const options = {};
  for (const flag of flags.filter((flag) => flag in values)) {
    if (values[flag] === '') throw new Error(`--${flag} needs a value.`);
    options[flag] = FLAGS[flag][1](values[flag], flag);
  }
  check?.(positionals, options);
  return { help: values.help, names: positionals, options };
}

function wholeNumber(value, flag) {
  if (!/^[1-9]\d*$/.test(value)) throw new Error(`--${flag} takes a whole number above 0, not "${value}".`);
  return Number(value);
}

/** npm runs a script in the package's folder, and keeps the one where the command was typed in INIT_CWD. */
function typedPath(value) {
  const { npm_lifecycle_event: script, INIT_CWD: typedIn = '' } = process.env;
  return path.resolve(script === 'bench' ? typedIn : '', value);
}

function extensions(value) {
  return value.split(',').map((item) => item.trim().replace(/^\.?/, '.'));
}

function help({ usage, names = [], flags }) {
  return [
    [`Usage: ${usage}`, ...names.map((name) => `[${name}]`), '[options]'].join(' '),
    ...flags.map((flag) => `  ${`--${flag} ${FLAGS[flag][0]}`.padEnd(19)}${FLAGS[flag][2]}`),
  ].join('\n');
}
