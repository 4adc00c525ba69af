import { stripVTControlCharacters } from 'node:util';
import type { RollupError } from 'rollup';

type Position = { line: number; column: number };
type Context = { error(error: RollupError, position?: Position): never };

/** Babel's code frame: numbered lines, and lines of carets between them. */
const FRAME = /\n+(?:[> ] +\d* \|.*(?:\n|$))+/;
const MARKED = /^> +(\d+) \|.*\n +\| ([ \t]*)\^/m;

/** Fails a module as the host would itself: with a location and the host's own code frame, in place of Babel's. */
export function fail(context: Context, thrown: unknown): never {
  if (!(thrown instanceof Error)) return context.error({ message: String(thrown) });
  const message = stripVTControlCharacters(thrown.message);
  const position = positionOf(thrown, message);
  if (position === undefined) return context.error(thrown);

  // Identical jobs share one error, and hosts write into the one that they are given.
  const error = new Error(message.replace(FRAME, '\n').trimEnd(), 'cause' in thrown ? { cause: thrown.cause } : {});
  const { loc: _loc, pos: _pos, ...fields } = thrown as RollupError;
  const stack = thrown.stack?.replace(thrown.message, () => error.message);
  return context.error(Object.assign(error, fields, { name: thrown.name, stack }), position);
}

function positionOf(error: RollupError, message: string): Position | undefined {
  const { line, column } = error.loc ?? {};
  if (typeof line === 'number' && typeof column === 'number') return { line, column };
  // A plugin's buildCodeFrameError tells the place only by its frame.
  const [, marked, indent = ''] = MARKED.exec(message) ?? [];
  return marked === undefined ? undefined : { line: Number(marked), column: indent.length };
}
