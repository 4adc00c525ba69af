import { Command, CommanderError } from 'commander';
import { FarmError, InvalidOptionError } from '../errors.js';
import { defineBuild } from './build/command.js';
import { defineCache } from './cache/command.js';
import { defineDaemon } from './daemon/command.js';
import { defineGraph } from './graph/command.js';
import { defineWhy } from './why/command.js';
import { defineWork } from './work/command.js';

/** Each declares its flags only, and loads the rest when it is run. */
const COMMANDS = [defineBuild, defineCache, defineDaemon, defineWhy, defineGraph, defineWork];

/** Runs a command and sets the exit code: 1 if the work failed, 2 if it was asked for in the wrong way. */
export async function runProgram(argv: readonly string[]): Promise<void> {
  const { version, description } = require('../../../package.json') as { version: string; description: string };
  const program = new Command('transform-farm')
    .description(description)
    .version(version)
    .showHelpAfterError('Add --help to see the usage.')
    .exitOverride();
  for (const define of COMMANDS) define(program);
  try {
    await program.parseAsync(argv);
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : 2;
      return;
    }
    // The stack helps only with an error that nobody foresaw.
    console.error('error:', error instanceof FarmError ? error.message : error);
    process.exitCode = error instanceof InvalidOptionError ? 2 : 1;
  }
}
