import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PathWatcher } from '../../inputs/path-watcher.js';

/**
 * A file that changes whenever one of some paths does. Rolldown's watcher takes each path once, as it is then: one that
 * was absent stays unwatched even after it has appeared, so it is followed here for good.
 */
export class Beacon {
  readonly file: string;
  readonly #folder = realpathSync(mkdtempSync(join(tmpdir(), 'transform-farm-')));
  readonly #watcher: PathWatcher;

  constructor(base: string, warn: (message: string) => void) {
    let changes = 0;
    const onError = (folder: string, { message }: Error): void => warn(`${folder} cannot be watched: ${message}`);
    const signal = (): void => {
      try {
        writeFileSync(this.file, String(changes++));
      } catch (error) {
        onError(base, error as Error);
      }
    };
    this.file = join(this.#folder, 'changes');
    const onChange = (paths: string[]): void => {
      for (const path of paths) this.follow(path);
      signal();
    };
    this.#watcher = new PathWatcher({ base, persistent: false, onChange, onError });
    process.once('exit', this.close);
    signal();
  }

  follow(path: string): void {
    this.#watcher.add(path);
  }

  readonly close = (): void => {
    process.off('exit', this.close);
    this.#watcher.close();
    rmSync(this.#folder, { recursive: true, force: true });
  };
}
