import fs from 'node:fs';
import path from 'node:path';
import { PLACES } from '../../config/load.js';
import { statOf } from '../build/identity.js';
import { findInputs, matchGlob } from '../build/scan.js';

/** The command's arguments over time. Each must match at the start, and may come and go after that. */
export class Inputs {
  /** Where an input, or a match for one, may appear. */
  readonly roots: string[];
  readonly #parts: (() => string[])[];

  constructor(patterns: readonly string[]) {
    findInputs(patterns);
    const { scan } = require('picomatch') as typeof import('picomatch');
    const baseOf = (glob: string): string => scan(glob.replaceAll(path.sep, '/'), { unescape: true }).base;
    this.roots = patterns.map((pattern) => path.resolve(fs.existsSync(pattern) ? pattern : baseOf(pattern)));
    this.#parts = patterns.map((pattern) =>
      fs.existsSync(pattern) ? () => (statOf(pattern) ? [pattern] : []) : () => matchGlob(pattern),
    );
  }

  find(): string[] {
    return [...new Set(this.#parts.flatMap((part) => part()).map((match) => path.resolve(match)))];
  }
}

/** Where a config may be: any place in the working folder, and those above it that are taken. */
export function configPlaces(given: string | undefined): string[] {
  if (given !== undefined) return [path.resolve(given)];
  const places = PLACES.map((place) => path.resolve(place));
  for (let folder = process.cwd(); folder !== path.dirname(folder); ) {
    folder = path.dirname(folder);
    places.push(...PLACES.map((place) => path.join(folder, place)).filter((file) => fs.existsSync(file)));
  }
  return places;
}
