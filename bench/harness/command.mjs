import { parseArgs } from 'node:util';

const FLAGS = {
  rounds: 'how often each contestant runs (default: 5; 3 for scale)',
  files: 'use only this many files, spread over the corpus',
  workers: 'the size of every pool, ours and the peers (default: 2)',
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

function parse({ names = [], flags }) {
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
    if (!/^[1-9]\d*$/.test(values[flag])) {
      throw new Error(`--${flag} takes a whole number above 0, not "${values[flag]}".`);
    }
    options[flag] = Number(values[flag]);
  }
  return { help: values.help, names: positionals, options };
}

function help({ usage, names = [], flags }) {
  return [
    [`Usage: ${usage}`, ...names.map((name) => `[${name}]`), '[options]'].join(' '),
    ...flags.map((flag) => `  ${`--${flag} N`.padEnd(14)}${FLAGS[flag]}`),
  ].join('\n');
}
