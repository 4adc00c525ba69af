import fs from 'node:fs';
import path from 'node:path';
import type { FileMap } from '../file-map/types.js';

/** File systems stamp changes from a clock that lags by up to this much. */
const CLOCK_LAG_MS = 20;
const IN_DOUBT = '?';

/** What the transforms depended on besides their sources: configs, plugins, and the files and folders that they read. */
export class TransformInputs {
  readonly #map: FileMap;
  /** The map may leave out a `.babelrc`, or not reach up to a config, so what it lacks is looked at on the disk. */
  #known = new Map<string, { real: string; stamp: string | undefined }>();

  constructor(map: FileMap) {
    this.#map = map;
  }

  /** Makes these the inputs. Those that are new were read at `since` or later. */
  track(files: Iterable<string>, since: number): void {
    const earlier = this.#known;
    this.#known = new Map();
    for (const file of files) {
      if (this.#known.has(file)) continue;
      this.#known.set(file, earlier.get(file) ?? this.#describe(file, since));
    }
  }

  /** The inputs that are, or hold, one of these real paths. */
  among(paths: Iterable<string>): Set<string> {
    const touched = new Set<string>();
    for (const start of paths) {
      for (let file = start; !touched.has(file); file = path.dirname(file)) touched.add(file);
    }
    const matches = [...this.#known].filter(([file, { real }]) => touched.has(file) || touched.has(real));
    return new Set(matches.map(([file]) => file));
  }

  /** The inputs that have changed, given the paths that the map reported. They count as new when next tracked. */
  takeChanged(reported: Iterable<string>): Set<string> {
    const changed = this.among(reported);
    for (const [file, { real, stamp }] of this.#known) {
      // A link on the way to it may lead elsewhere now.
      const hasMoved = real !== (this.#map.getRealPath(file) ?? file);
      if (hasMoved || (stamp !== undefined && stamp !== stampOf(file, Infinity))) changed.add(file);
    }
    for (const file of changed) this.#known.delete(file);
    return changed;
  }

  #describe(file: string, since: number): { real: string; stamp: string | undefined } {
    // A folder gets a stamp even if it is mapped, since some of its entries may not be.
    const stamp = this.#map.exists(file) ? undefined : stampOf(file, since);
    return { real: this.#map.getRealPath(file) ?? file, stamp };
  }
}

function stampOf(file: string, since: number): string {
  try {
    const stats = fs.statSync(file, { throwIfNoEntry: false });
    if (stats === undefined) return '';
    // It may have changed between the transform's look at it and this one.
    return stats.ctimeMs >= since - CLOCK_LAG_MS ? IN_DOUBT : `${stats.ino} ${stats.size} ${stats.ctimeMs}`;
  } catch {
    return '';
  }
}
