import { relative, resolve } from 'node:path';
import * as is from '../../options.js';
import { withSlashes } from '../../paths.js';
import { type Conflict, DuplicateNameError } from './errors.js';

/** A file's claim to a name. Without a platform it is the generic file. */
export interface Claim {
  path: string;
  name: string;
  platform?: string | undefined;
}

/** What a Haste or mock plugin's `toJSON()` gives. */
export interface NamesJSON {
  version: number;
  /** Paths are relative to the map's root. */
  files: Claim[];
}

const FORMAT = 1;
const aClaim = (value: unknown): boolean =>
  is.isObject(value) && typeof value.path === 'string' && typeof value.name === 'string';
const aSavedState: is.Rule = [
  `what toJSON() gave, in version ${FORMAT}`,
  (value) => is.isObject(value) && value.version === FORMAT && Array.isArray(value.files) && value.files.every(aClaim),
];

/** Which files claim which names. Every claim is kept, so a conflict ends as soon as its cause does. */
export class Claims {
  readonly #what: string;
  readonly #root: string;
  readonly #byPath = new Map<string, Claim>();
  readonly #byName = new Map<string, Claim[]>();

  constructor(what: string, root: string, saved?: NamesJSON) {
    this.#what = what;
    this.#root = root;
    if (saved === undefined) return;
    is.checkValue('fromJSON', 'json', saved, aSavedState);
    for (const { path, name, platform } of saved.files) this.set(resolve(root, path), name, platform);
  }

  /** Without a name, the file gives up its claim. */
  set(path: string, name: string | undefined, platform?: string): void {
    const old = this.#byPath.get(path);
    if (old) {
      const others = this.of(old.name).filter((claim) => claim !== old);
      if (others.length > 0) this.#byName.set(old.name, others);
      else this.#byName.delete(old.name);
      this.#byPath.delete(path);
    }
    if (name === undefined) return;
    const claim = { path, name, platform };
    this.#byPath.set(path, claim);
    if (!this.#byName.get(name)?.push(claim)) this.#byName.set(name, [claim]);
  }

  nameOf(path: string): string | undefined {
    return this.#byPath.get(path)?.name;
  }

  of(name: string): readonly Claim[] {
    return this.#byName.get(name) ?? [];
  }

  /** The one file with this name and platform. Throws if there are several. */
  find(name: string, platform?: string): string | undefined {
    const rivals = this.#byName.get(name)?.filter((claim) => claim.platform === platform);
    if (rivals && rivals.length > 1) throw new DuplicateNameError(this.#what, conflict('duplicate', rivals));
    return rivals?.[0]?.path;
  }

  /** `homeOf` gives the folder that a file's versions for other platforms belong in. */
  conflicts(homeOf?: (path: string) => string): Conflict[] {
    const contested = [...this.#byName].filter(([, claims]) => claims.length > 1).map(([name]) => name);
    return contested.sort().flatMap((name) => {
      const claims = this.of(name);
      const platforms = [...new Set(claims.map(({ platform }) => platform))].sort();
      const duplicates = platforms
        .map((platform) => claims.filter((claim) => claim.platform === platform))
        .filter((rivals) => rivals.length > 1)
        .map((rivals) => conflict('duplicate', rivals));
      const isShadowed = platforms.length > 1 && new Set(claims.map(({ path }) => homeOf?.(path))).size > 1;
      return isShadowed ? [...duplicates, conflict('shadowing', claims)] : duplicates;
    });
  }

  toJSON(): NamesJSON {
    const files = [...this.#byPath.keys()].sort().map((path) => {
      const { name, platform } = this.#byPath.get(path) as Claim;
      return { path: withSlashes(relative(this.#root, path)), name, ...(platform && { platform }) };
    });
    return { version: FORMAT, files };
  }
}

function conflict(type: Conflict['type'], claims: readonly Claim[]): Conflict {
  const { name, platform } = claims[0] as Claim;
  const paths = claims.map(({ path }) => path).sort();
  return { type, name, platform: type === 'duplicate' ? platform : undefined, paths };
}

/** Counted from the root, since a project may itself lie in a node_modules folder. */
export function isInNodeModules(path: string, root: string): boolean {
  return path.includes('node_modules') && withSlashes(relative(root, path)).split('/').includes('node_modules');
}
