import fs from 'node:fs';
import path from 'node:path';
import { FarmError } from '../../errors.js';
import { shown } from '../terminal.js';
import { identify, statOf } from './identity.js';
import type { Problems } from './problems.js';
import type { Source } from './scan.js';

const CHUNK_BYTES = 256 * 1024;

/** Writes the outputs of one build: never over a source or over each other, and not at all where nothing changed. */
export class Writer {
  written = 0;
  unchanged = 0;
  /** Every output that is now up to date, whether or not it had to be written. */
  readonly outputs: { source: Source; output: string }[] = [];
  readonly #problems: Problems;
  readonly #sources = new Map<string, Source>();
  /** Who each output belongs to. Both maps are keyed by a file's identity, since paths can hide a link. */
  readonly #owners = new Map<string, { source: Source; copied: boolean }>();
  readonly #folders = new Set<string>();

  constructor(sources: readonly Source[], problems: Problems) {
    this.#problems = problems;
    for (const source of sources) this.#sources.set(source.id, source);
  }

  /** Without a `mode`, the file gets the system's default. */
  write(source: Source, output: string, content: string | Buffer, mode?: number): void {
    const bytes = typeof content === 'string' ? Buffer.from(content) : content;
    this.#put(source, output, {
      copied: false,
      mode,
      matches: (size) => size === bytes.length && bytes.equals(fs.readFileSync(output)),
      save: () => fs.writeFileSync(output, bytes),
    });
  }

  /** A compiled file outranks a copy, such as the old map that lies beside its source. Says whether it was copied. */
  copy(source: Source, output: string): boolean {
    return this.#put(source, output, {
      copied: true,
      mode: source.mode,
      matches: (size) => size === source.size && sameBytes(source.file, output),
      save: () => fs.copyFileSync(source.file, output),
    });
  }

  #put(source: Source, output: string, { copied, mode, matches, save }: Content): boolean {
    let stats = statOf(output);
    if (stats && !this.#mayReplace(source, output, stats, copied)) return false;
    if (stats && matches(Number(stats.size))) {
      this.unchanged++;
    } else {
      if (!stats) this.#makeFolder(path.dirname(output));
      // The output of a read-only source is read-only too.
      else if ((stats.mode & 0o200n) === 0n) fs.chmodSync(output, Number(stats.mode) | 0o200);
      save();
      stats = fs.statSync(output, { bigint: true });
      this.written++;
    }
    this.#owners.set(identify(output, stats), { source, copied });
    this.outputs.push({ source, output });
    if (mode !== undefined && mode !== (Number(stats.mode) & 0o7777)) this.#setMode(output, mode);
    return true;
  }

  #mayReplace(source: Source, output: string, stats: fs.BigIntStats, copied: boolean): boolean {
    if (!stats.isFile()) {
      throw new FarmError('ERR_FARM_NOT_A_FILE', `Its output ${shown(output)} is there, but is no file. Remove it.`);
    }
    const id = identify(output, stats);
    const overwritten = this.#sources.get(id);
    if (overwritten) throw overwriteError(output, overwritten);
    const owner = this.#owners.get(id);
    if (owner === undefined) return true;
    const clash = `${shown(output)} is also the output of ${shown(owner.source.file)}`;
    if (!copied || owner.copied) {
      const advice = 'Rename one, leave one out, or use --keep-file-extension.';
      throw new FarmError('ERR_FARM_OUTPUT_CLASH', `${clash}. ${advice}`);
    }
    this.#problems.warn('FARM_OUTPUT_CLASH', `${shown(source.file)} was not copied: ${clash}.`, source.file);
    return false;
  }

  #makeFolder(folder: string): void {
    if (this.#folders.has(folder)) return;
    fs.mkdirSync(folder, { recursive: true });
    this.#folders.add(folder);
  }

  #setMode(output: string, mode: number): void {
    try {
      fs.chmodSync(output, mode);
    } catch {
      this.#problems.warn('FARM_FILE_MODE', "Some outputs could not be given their sources' permissions.", output);
    }
  }
}

interface Content {
  copied: boolean;
  mode: number | undefined;
  /** Whether the file that is there, of this size, already holds it. */
  matches(size: number): boolean;
  save(): void;
}

export function overwriteError(output: string, source: Source): FarmError {
  const what = output === source.file ? 'is a source' : `is the source ${shown(source.file)}`;
  return new FarmError(
    'ERR_FARM_OUTPUT_IS_SOURCE',
    `The output ${shown(output)} ${what}, and sources are never overwritten. Choose another --out-dir.`,
  );
}

/** In pieces, since a copied file can be of any size. */
function sameBytes(first: string, second: string): boolean {
  const files: number[] = [];
  try {
    for (const file of [first, second]) files.push(fs.openSync(file, 'r'));
    for (;;) {
      const [ours, theirs] = files.map((file, index) => readChunk(file, index)) as [Buffer, Buffer];
      if (!ours.equals(theirs)) return false;
      if (ours.length === 0) return true;
    }
  } finally {
    for (const file of files) fs.closeSync(file);
  }
}

const chunks: Buffer[] = [];

function readChunk(file: number, slot: number): Buffer {
  chunks[slot] ??= Buffer.allocUnsafe(CHUNK_BYTES);
  return chunks[slot].subarray(0, fs.readSync(file, chunks[slot]));
}
