import { sha256 } from '../hash/sha256.js';
import type { Output } from '../inputs/exchange.js';
import { isId } from '../inputs/input.js';
import { isObject } from '../options.js';
import { deserializeViews } from '../views.js';
import { joinKey, type KeyedJob } from './keys.js';

/** One result of a job. It may be served while the input sets that it names hold. */
export interface Entry {
  inputs: string[];
  /** A serialized `Output`. */
  output: Buffer;
  warnings: string[];
}

/**
 * What is stored under a job's key: its latest result, so that the usual hit is one read. Earlier results for other
 * inputs (another NODE_ENV, another branch's config) are listed by their inputs, and each has a key of its own.
 */
export interface Head extends Entry {
  earlier: string[][];
}

/** What a file was last transformed with. It serves only `why`. Options and settings are hashes, as in the key. */
export interface Trace extends Omit<KeyedJob['parts'], 'file'> {
  key: string;
  transformer: string;
  /** The caller gave the source as text, which may not have been the file's. */
  fromText: boolean;
}

export const setKey = (id: string): Buffer => Buffer.from(id, 'hex');
export const earlierKey = (key: Buffer, inputs: readonly string[]): Buffer => sha256('earlier', key, inputs.join());

/** The same for every transformer, so that it can be found by someone who knows only the file. */
export function traceKey(job: KeyedJob): Buffer {
  const [format, , path] = JSON.parse(job.parts.file);
  return sha256('trace', JSON.stringify([format, path]));
}

export function traceOf({ key, parts, source }: KeyedJob): Trace {
  const { file, options, settings } = parts;
  const [, transformer] = JSON.parse(file);
  return { key: key.toString('hex'), transformer, options, settings, fromText: typeof source === 'string' };
}

/** The job with the key that it would have under the trace's transformer, options and settings. */
export function asTraced(job: KeyedJob, { transformer, options, settings }: Trace): KeyedJob {
  const parts = { file: JSON.stringify(JSON.parse(job.parts.file).with(1, transformer)), options, settings };
  return { ...job, parts, key: joinKey(parts, job.source) };
}

const isStrings = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((item) => typeof item === 'string');
const isIds = (value: unknown): value is string[] => Array.isArray(value) && value.length <= 8 && value.every(isId);

export function isEntry(value: unknown): value is Entry {
  return isObject(value) && isIds(value.inputs) && Buffer.isBuffer(value.output) && isStrings(value.warnings);
}

export function isHead(value: unknown): value is Head {
  const { earlier } = (value ?? {}) as Head;
  return isEntry(value) && Array.isArray(earlier) && earlier.length <= 64 && earlier.every(isIds);
}

export function isTrace(value: unknown): value is Trace {
  return (
    isObject(value) && typeof value.transformer === 'string' && [value.key, value.options, value.settings].every(isId)
  );
}

/** A copy of the output that belongs to the caller alone, or undefined if the bytes hold no output. */
export function decodeOutput(bytes: Buffer, { filename, source }: KeyedJob): Output | undefined {
  try {
    const output = deserializeViews<Output>(bytes, false);
    if (output.mapHasSource) (output.map as { sourcesContent: string[] }).sourcesContent[0] = source.toString();
    if (output.mapHasName) (output.map as { sources: string[] }).sources[0] = filename;
    return isOutput(output) ? output : undefined;
  } catch {
    return undefined;
  }
}

function isOutput({ code, map, metadata, ignored }: Output): boolean {
  const hasCode = typeof code === 'string' || Buffer.isBuffer(code);
  return (
    hasCode && typeof map === 'object' && metadata !== undefined && metadata !== null && typeof ignored === 'boolean'
  );
}
