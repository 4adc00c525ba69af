import { createHash, hash } from 'node:crypto';
import { closeSync, constants, openSync, readSync } from 'node:fs';
import { codeOf, InvalidOptionError, messageOf } from '../lib/errors.js';
import { textOf } from './imports/text.js';
import { findExport, loadModule } from './load.js';

export interface Job {
  path: string;
  scan: boolean;
  /** The hash of the content whose imports are known already. */
  scanned: string | undefined;
}

export interface Failure {
  /** Empty if the file could not even be read. */
  sha1: string;
  error: unknown;
}

/** The SHA-1, then any imports as JSON. Nothing, if the content is what was scanned before. */
export type Result = string | undefined | Failure;

type Extract = (code: string, path: string) => string[];

/** A file that has become a pipe since the crawl must not block us. */
const READ_FLAGS = constants.O_RDONLY | (constants.O_NONBLOCK ?? 0);
const buffer = Buffer.allocUnsafeSlow(1024 * 1024);
let scanner: typeof import('./imports/scan.js') | undefined;

/** Hashes files, and finds their imports in the same bytes. */
export async function read(jobs: readonly Job[], extractor: string | undefined): Promise<Result[]> {
  const extract = extractor === undefined ? builtIn : (await loadExtractor(extractor)).extract;
  return jobs.map(({ path, scan, scanned }) => {
    let sha1 = '';
    try {
      const file = readFile(path, scan);
      sha1 = file.sha1;
      if (!scan) return sha1;
      if (sha1 === scanned) return undefined;
      // A custom extractor is offered every kind of file, but has no use for an image.
      if (extractor !== undefined && isBinary(file.bytes)) return `${sha1}[]`;
      return sha1 + JSON.stringify(extract(textOf(file.bytes, path), path));
    } catch (error) {
      return { sha1, error: { message: messageOf(error), code: codeOf(error), stack: (error as Error)?.stack } };
    }
  });
}

export async function loadExtractor(file: string): Promise<{ extract: Extract; cacheKey(): string }> {
  const module = await loadModule(file);
  const custom = findExport(module, 'extract');
  if (custom === undefined) {
    throw new InvalidOptionError('dependencyExtractor', `${file} must export a function: extract(code, path).`);
  }
  return {
    extract(code, path) {
      const found = custom(code, path, (text: string) => builtIn(text, path));
      const isList = typeof found === 'object' && found !== null && Symbol.iterator in found;
      const list = isList ? [...(found as Iterable<unknown>)] : undefined;
      if (list?.every((each) => typeof each === 'string')) return [...new Set(list)];
      throw new TypeError(`extract() in ${file} must return an array or Set of strings`);
    },
    cacheKey: () => String(findExport(module, 'getCacheKey')?.() ?? ''),
  };
}

function builtIn(code: string, path: string): string[] {
  scanner ??= require('./imports/scan.js') as typeof import('./imports/scan.js');
  return [...new Set(scanner.scanImports(code, path).map(({ specifier }) => specifier))];
}

/** The bytes are whole only with `keep`, and good until the next call. */
function readFile(path: string, keep: boolean): { sha1: string; bytes: Buffer } {
  const fd = openSync(path, READ_FLAGS);
  try {
    let bytes = fill(fd);
    if (bytes.length < buffer.length) return { sha1: hash('sha1', bytes), bytes };
    const sha1 = createHash('sha1');
    const pieces: Buffer[] = [];
    for (; bytes.length > 0; bytes = fill(fd)) {
      sha1.update(bytes);
      if (keep) pieces.push(Buffer.from(bytes));
    }
    return { sha1: sha1.digest('hex'), bytes: Buffer.concat(pieces) };
  } finally {
    closeSync(fd);
  }
}

function fill(fd: number): Buffer {
  let length = 0;
  for (let got = 1; got > 0 && length < buffer.length; length += got) {
    got = readSync(fd, buffer, length, buffer.length - length, null);
  }
  return buffer.subarray(0, length);
}

/** Text has a zero byte only after the byte order mark of UTF-16. */
function isBinary(bytes: Buffer): boolean {
  return bytes.includes(0) && !/^(fffe|feff)/.test(bytes.toString('hex', 0, 2));
}
