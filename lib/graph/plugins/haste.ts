import { readFileSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { textOf } from '../../../workers/imports/text.js';
import * as is from '../../options.js';
import type { FileChange, FileMap, FileMapPlugin } from '../file-map/types.js';
import { Claims, isInNodeModules, type NamesJSON } from './claims.js';
import { type Conflict, ConflictError } from './errors.js';

export interface HasteOptions {
  /** Names the module in a file, or gives nothing. It is not asked about package.json or node_modules. */
  getName?: ((path: string) => string | null | undefined) | undefined;
  /** Stands for all that `getName` does. Without it, `getName` is asked about every file at every start. */
  cacheKey?: string | undefined;
  /** Whether a package.json outside node_modules gives its name to a package. The default is true. */
  packages?: boolean | undefined;
  /** Whether a conflict fails the start. */
  failOnConflict?: boolean | undefined;
}

const rules: is.Rules<HasteOptions> = {
  getName: is.aFunction,
  cacheKey: is.aString,
  packages: is.aBoolean,
  failOnConflict: is.aBoolean,
};
const WHAT = 'Haste';

/** Finds modules and packages by a name that is unique in the project, wherever their files are. */
export class HastePlugin implements FileMapPlugin<NamesJSON | undefined> {
  readonly name: string = 'haste';
  readonly cacheKey: string;
  readonly #options: HasteOptions;
  #root = '';
  #platforms = new Set<string>();
  #claims = new Claims(WHAT, '');

  constructor(options: HasteOptions = {}) {
    is.checkOptions('HastePlugin', options, rules);
    this.#options = { ...options };
    this.cacheKey = JSON.stringify([options.packages ?? true, !!options.getName, options.cacheKey]);
  }

  /** A plugin that answers as the one that gave `json` did, without a map. */
  static fromJSON(json: NamesJSON, root: string): HastePlugin {
    is.checkValue('fromJSON', 'json', json, is.anObject);
    is.checkValue('fromJSON', 'root', root, is.aPath);
    const plugin = new HastePlugin();
    plugin.#claims = new Claims(WHAT, resolve(root), json);
    return plugin;
  }

  /** The file for that platform, or else the `native` one, or else the generic one. Throws for a duplicate. */
  getModule(name: string, platform?: string, preferNative: boolean = true): string | undefined {
    const path =
      (platform ? this.#claims.find(name, platform) : undefined) ??
      (preferNative ? this.#claims.find(name, 'native') : undefined) ??
      this.#claims.find(name);
    return path !== undefined && isPackage(path) ? undefined : path;
  }

  /** The package.json with that name. Throws for a duplicate. */
  getPackage(name: string): string | undefined {
    return this.#claims.of(name).some(({ path }) => isPackage(path)) ? this.#claims.find(name) : undefined;
  }

  /** @internal */
  getModuleName(realPath: string): string | undefined {
    return this.#claims.nameOf(realPath);
  }

  getConflicts(): Conflict[] {
    return this.#claims.conflicts(dirname);
  }

  toJSON(): NamesJSON {
    return this.#claims.toJSON();
  }

  initialize(map: FileMap, saved: NamesJSON | undefined): void {
    this.#root = map.root;
    this.#platforms = new Set([...map.platforms, 'native']);
    this.#claims = new Claims(WHAT, map.root, saved);
  }

  bulkUpdate(changes: readonly FileChange[]): void {
    for (const change of changes) this.updateFile(change);
  }

  updateFile({ type, path }: FileChange): void {
    const name = type === 'delete' ? undefined : this.#nameOf(path);
    this.#claims.set(path, name, name === undefined ? undefined : this.#platformOf(path));
  }

  validate(): void {
    const conflicts = this.#options.failOnConflict ? this.getConflicts() : [];
    if (conflicts.length > 0) throw new ConflictError(WHAT, conflicts);
  }

  snapshot(): NamesJSON | undefined {
    // A function's text does not show what it closes over, so only its author can say when saved names hold.
    return this.#options.getName && this.#options.cacheKey === undefined ? undefined : this.toJSON();
  }

  #nameOf(path: string): string | undefined {
    const { getName, packages = true } = this.#options;
    if ((!getName && !isPackage(path)) || isInNodeModules(path, this.#root)) return undefined;
    if (isPackage(path)) return packages ? readPackageName(path) : undefined;
    const name = getName?.(path) || undefined;
    if (name !== undefined) is.checkValue('HastePlugin', `getName(${path})`, name, is.aString);
    return name;
  }

  #platformOf(path: string): string | undefined {
    const platform = /.\.([^.]+)\.[^.]+$/.exec(basename(path))?.[1];
    return platform !== undefined && this.#platforms.has(platform) ? platform : undefined;
  }
}

function isPackage(path: string): boolean {
  return path.endsWith('package.json') && basename(path) === 'package.json';
}

/** A package.json that is broken, as it often is in the middle of an edit, names nothing. */
function readPackageName(path: string): string | undefined {
  try {
    const { name } = JSON.parse(textOf(readFileSync(path), path));
    return typeof name === 'string' && name !== '' ? name : undefined;
  } catch {
    return undefined;
  }
}
