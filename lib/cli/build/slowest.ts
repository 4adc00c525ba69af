import type { FarmEvents } from '../../farm/types.js';
import { shown } from '../terminal.js';

export interface SlowFile {
  file: string;
  /** Milliseconds in a worker, to a tenth. */
  duration: number;
}

/** For `--slowest`: how long each file has kept a worker busy. */
export class Slowest {
  readonly #count: number;
  readonly #times = new Map<string, number>();

  constructor(count: number) {
    this.#count = count;
  }

  add({ filename, duration }: FarmEvents['ran']): void {
    this.#times.set(filename, (this.#times.get(filename) ?? 0) + duration);
  }

  /** The slowest since this was last asked, in falling order. */
  take(): SlowFile[] {
    const slowest = [...this.#times].sort(([, a], [, b]) => b - a).slice(0, this.#count);
    this.#times.clear();
    return slowest.map(([file, time]) => ({ file: shown(file), duration: Math.round(time * 10) / 10 }));
  }
}
