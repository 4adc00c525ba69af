import { relative, resolve } from 'node:path';
import * as is from '../../options.js';
import { withSlashes } from '../../paths.js';
import type { FileChange, FileMap, FileMapPlugin } from '../file-map/types.js';
import { Claims, isInNodeModules, type NamesJSON } from './claims.js';
import { type Conflict, ConflictError } from './errors.js';

export interface MockOptions {
  /** Whether a duplicate fails the start. */
  failOnConflict?: boolean | undefined;
}

const rules: is.Rules<MockOptions> = { failOnConflict: is.aBoolean };
const WHAT = 'mock';

/** Finds the files in `__mocks__` folders, each by its path below that folder, without the extension. */
export class MockPlugin implements FileMapPlugin<NamesJSON> {
  readonly name: string = 'mocks';
  readonly #failOnConflict: boolean;
  #root = '';
  #claims = new Claims(WHAT, '');

  constructor(options: MockOptions = {}) {
    is.checkOptions('MockPlugin', options, rules);
    this.#failOnConflict = options.failOnConflict ?? false;
  }

  /** A plugin that answers as the one that gave `json` did, without a map. */
  static fromJSON(json: NamesJSON, root: string): MockPlugin {
    is.checkValue('fromJSON', 'json', json, is.anObject);
    is.checkValue('fromJSON', 'root', root, is.aPath);
    const plugin = new MockPlugin();
    plugin.#claims = new Claims(WHAT, resolve(root), json);
    return plugin;
  }

  /** The mock `name`, or else `name/index`. Throws for a duplicate. */
  getMockModule(name: string): string | undefined {
    return this.#claims.find(name) ?? this.#claims.find(`${name}/index`);
  }

  getConflicts(): Conflict[] {
    return this.#claims.conflicts();
  }

  toJSON(): NamesJSON {
    return this.#claims.toJSON();
  }

  initialize(map: FileMap, saved: NamesJSON | undefined): void {
    this.#root = map.root;
    this.#claims = new Claims(WHAT, map.root, saved);
  }

  bulkUpdate(changes: readonly FileChange[]): void {
    for (const change of changes) this.updateFile(change);
  }

  updateFile({ type, path }: FileChange): void {
    if (!path.includes('__mocks__') || isInNodeModules(path, this.#root)) return;
    const below = /(?:^|\/)__mocks__\/(.+)/s.exec(withSlashes(relative(this.#root, path)))?.[1];
    this.#claims.set(path, type === 'delete' ? undefined : below?.replace(/(?<=[^/])\.[^./]*$/, ''));
  }

  validate(): void {
    const conflicts = this.#failOnConflict ? this.getConflicts() : [];
    if (conflicts.length > 0) throw new ConflictError(WHAT, conflicts);
  }

  snapshot(): NamesJSON {
    return this.toJSON();
  }
}
