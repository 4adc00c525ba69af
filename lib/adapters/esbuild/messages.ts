import { readFileSync } from 'node:fs';
import { inspect, stripVTControlCharacters } from 'node:util';
import type { Location, PartialMessage } from 'esbuild';
import { decodeSource } from '../../../workers/decode.js';
import { placesOf } from '../../errors.js';

/** The marked line of a Babel code frame, and the caret under it. */
const FRAME_MARK = /^> *(\d+) \|.*\n *\| ([ \t]*)\^/m;
const FRAME_START = /\n+[> ] *\d+ \|/;
const STACK_FRAMES = 3;

/** What a transformer threw, as one of esbuild's own errors. Given no line, esbuild points at the file's import. */
export function messageOf(error: unknown, file: string): PartialMessage {
  if (!(error instanceof Error)) return { text: `${file}: ${inspect(error)}`, detail: error };
  const message = stripVTControlCharacters(error.message);
  // Babel starts with the name of the file at fault, which may be a config and not the source.
  const isAboutSource = message.startsWith(`${file}: `);
  const text = isAboutSource ? message.slice(file.length + 2) : message;
  const position = isAboutSource ? positionOf(error, text) : undefined;
  const line = position && lineAt(file, position.line, position.column);
  if (!line) {
    // Only the stack says which plugin failed, or which config file is broken.
    const frames = placesOf(error).slice(0, STACK_FRAMES);
    return { text: `${file}: ${text}`, notes: frames.map((frame) => ({ text: frame.trim() })), detail: error };
  }
  // esbuild draws its own frame. What Babel says after the frame is advice.
  const [summary = text] = text.split(FRAME_START);
  const advice = text
    .slice(summary.length)
    .replace(/^[> ] *\d* \|.*$/gm, '')
    .trim();
  return {
    text: summary.replace(/ \(\d+:\d+\):?$/, ''),
    location: { file, ...line },
    notes: advice ? [{ text: advice }] : [],
    detail: error,
  };
}

/** The parser's errors have a `loc`. A plugin's have only their code frame. */
function positionOf(error: Error, text: string): { line: number; column: number } | undefined {
  const { line, column = 0 } = (error as { loc?: { line?: number; column?: number } | null }).loc ?? {};
  if (line !== undefined) return { line, column };
  const [, marked, indent = ''] = FRAME_MARK.exec(text) ?? [];
  return marked === undefined ? undefined : { line: Number(marked), column: indent.length };
}

function lineAt(file: string, line: number, column: number): Partial<Location> | undefined {
  try {
    const lineText = decodeSource(readFileSync(file), file, true).split(/\r\n|[\n\r\u2028\u2029]/)[line - 1];
    // esbuild counts columns in bytes.
    return lineText === undefined
      ? undefined
      : { line, lineText, column: Buffer.byteLength(lineText.slice(0, column)) };
  } catch {
    return undefined;
  }
}
