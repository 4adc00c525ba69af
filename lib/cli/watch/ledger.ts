import fs from 'node:fs';
import path from 'node:path';
import { codeOf } from '../../errors.js';
import { identify, stampOf, statOf } from '../build/identity.js';
import type { Problems } from '../build/problems.js';
import type { Source } from '../build/scan.js';

interface Entry {
  source: Source;
  outputs: Set<string>;
  watchFiles: readonly string[];
}

/** What each source was like when it was last built, what it depended on, and what was made from it. */
export class Ledger {
  readonly #entries = new Map<string, Entry>();

  /** Leaves out outputs, or a plugin that reads one would start a build with every build. */
  get watchFiles(): Set<string> {
    const paths = new Set<string>();
    for (const { watchFiles } of this.#entries.values()) for (const file of watchFiles) paths.add(file);
    for (const { outputs } of this.#entries.values()) for (const output of outputs) paths.delete(output);
    return paths;
  }

  get files(): string[] {
    return [...this.#entries.values()].map(({ source }) => source.file);
  }

  isNewOrEdited(source: Source): boolean {
    const known = this.#entries.get(keyOf(source))?.source;
    return known === undefined || stampOf(known.stats) !== stampOf(source.stats);
  }

  /** Whether the source is one of these paths, or depends on one. */
  involves(source: Source, paths: ReadonlySet<string>): boolean {
    if (paths.size === 0) return false;
    return paths.has(source.file) || this.entryOf(source).watchFiles.some((file) => paths.has(file));
  }

  entryOf(source: Source): Entry {
    const entry = this.#entries.get(keyOf(source)) ?? { source, outputs: new Set(), watchFiles: [] };
    this.#entries.set(keyOf(source), entry);
    return entry;
  }

  /** Forgets the sources that were deleted and removes their outputs. Returns them, and how many files went. */
  removeDeleted(sources: readonly Source[], outDir: string, problems: Problems): { gone: Source[]; removed: number } {
    const found = new Set(sources.map(keyOf));
    // A scan also misses what is in a folder that cannot be read, and what has lost its route.
    const deleted = [...this.#entries].filter(([key, { source }]) => !found.has(key) && isDeleted(source.file));
    const sourceIds = new Set(sources.map((source) => source.id));
    let removed = 0;
    for (const [key, { source, outputs }] of deleted) {
      this.#entries.delete(key);
      for (const output of outputs) {
        const stats = statOf(output);
        if (!stats?.isFile() || sourceIds.has(identify(output, stats))) continue;
        try {
          fs.unlinkSync(output);
          removed++;
          removeEmptyFolders(path.dirname(output), outDir);
        } catch (error) {
          problems.fail(source.file, error);
        }
      }
    }
    return { gone: deleted.map(([, { source }]) => source), removed };
  }
}

function keyOf({ file, name }: Source): string {
  return `${file}\0${name}`;
}

function isDeleted(file: string): boolean {
  try {
    return fs.statSync(file).isDirectory();
  } catch (error) {
    return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR';
  }
}

function removeEmptyFolders(start: string, outDir: string): void {
  try {
    for (let folder = start; folder.length > outDir.length; folder = path.dirname(folder)) fs.rmdirSync(folder);
  } catch {
    // It holds something else, and so stays.
  }
}
