import fs from 'node:fs';
import path from 'node:path';
import { stampOf, statOf } from '../build/identity.js';
import { isInTree } from './watchers.js';

/** File systems stamp changes from a clock that lags by up to this much. */
const CLOCK_LAG_MS = 20;

/** Paths other than sources, each with the state in which it was last seen. */
export class Dependencies {
  readonly #states = new Map<string, string>();
  /** The folders that the command writes to, which are no part of another's state. */
  own: string[] = [];

  get paths(): string[] {
    return [...this.#states.keys()];
  }

  /** Makes these the paths that are tracked, and returns those that are new. */
  track(paths: ReadonlySet<string>): string[] {
    for (const file of this.#states.keys()) if (!paths.has(file)) this.#states.delete(file);
    const added = [...paths].filter((file) => !this.#states.has(file));
    for (const file of added) this.#states.set(file, this.#stateOf(file));
    return added;
  }

  /** The paths that have changed since this was last asked. */
  takeChanged(): string[] {
    return this.paths.filter((file) => {
      const before = this.#states.get(file);
      this.#states.set(file, this.#stateOf(file));
      return this.#states.get(file) !== before;
    });
  }

  #stateOf(file: string): string {
    const stats = statOf(file);
    if (stats === undefined) return '';
    return stats.isDirectory() ? this.#list(file, file) : stampOf(stats);
  }

  /** Names only: a file whose content was read is a dependency by itself. */
  #list(folder: string, tree: string): string {
    try {
      const entries = fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
        const file = path.join(folder, entry.name);
        if (!isInTree(file, tree, this.own)) return [];
        return entry.name + (entry.isDirectory() ? this.#list(file, tree) : '');
      });
      return `/${entries.sort().join('\0')}/`;
    } catch {
      return 'unreadable';
    }
  }
}

/** Whether a path may have changed at or after this time. For an absent one, the folder above it tells. */
export function mayHaveChanged(file: string, since: number, stats: fs.BigIntStats | undefined = statOf(file)): boolean {
  if (stats === undefined) return file !== path.dirname(file) && mayHaveChanged(path.dirname(file), since);
  // A time that is still to come is from another machine's clock, and would be doubted without end.
  return stats.ctimeMs >= since - CLOCK_LAG_MS && stats.ctimeMs <= Date.now() + CLOCK_LAG_MS;
}
