import { realpathSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { withSlashes } from '../paths.js';

const UNCLEAN = /(^|\/)\.{1,2}(\/|$)|\/(\/|$)|^$/;

/** The project's folder, and the names of paths that stay true when it moves. */
export class Root {
  readonly path: string;
  /** The same folder without symbolic links, which is how Node names the modules in it. */
  readonly realPath: string;
  readonly #climbs = new Map<string, string>();

  constructor(path: string) {
    this.path = resolve(path);
    try {
      this.realPath = realpathSync(this.path);
    } catch {
      this.realPath = this.path;
    }
  }

  /** The name of a path inside the root, or undefined. */
  inside(path: string): string | undefined {
    for (const base of [this.path, this.realPath]) {
      if (path === base) return '.';
      if (path.startsWith(base) && (path[base.length] === sep || base.endsWith(sep))) {
        return withSlashes(path.slice(base.length + (base.endsWith(sep) ? 0 : 1)));
      }
    }
    return undefined;
  }

  relative(path: string): string {
    return this.inside(path) ?? withSlashes(relative(this.path, path));
  }

  /** Relative, unless the path has no folder in common with the root and so cannot be expected to move with it. */
  portable(path: string): string {
    const name = this.relative(path);
    return name.startsWith('..') && isFar(name, path) ? path : name;
  }

  resolve(name: string): string {
    // Thousands of names come through here in each build, and nearly all are clean already.
    if (sep !== '/' || UNCLEAN.test(name) || this.path === '/') return resolve(this.path, name);
    return name.startsWith('/') ? name : `${this.path}/${name}`;
  }

  /** The nearest folder that holds both the root and the path with this relative name. */
  sharedFolder(name: string): string {
    const climb = climbOf(name);
    if (!this.#climbs.has(climb)) this.#climbs.set(climb, this.resolve(climb));
    return this.#climbs.get(climb) as string;
  }

  /**
   * Where a path that was recorded outside some root may be for this one: the place that must match, and places
   * that must match if anything is there. Nothing tells whether it was reached by its absolute name or by climbing.
   */
  placesOf(
    name: string,
    origin: string,
    exists: (path: string) => boolean = () => true,
  ): [required: string, ...others: string[]] {
    if (isAbsolute(name)) return [origin];
    const rest = name.slice(climbOf(name).length);
    if (!isFar(name, origin)) {
      const climbed = join(this.sharedFolder(name), rest);
      return climbed === origin ? [origin] : [climbed, origin];
    }
    // A search that ran to the top of the disk would pass more folders on its way up from a deeper root.
    const others: string[] = [];
    for (let folder = this.sharedFolder(name); folder !== dirname(folder); folder = dirname(folder)) {
      if (exists(folder + sep + rest.split('/', 1)[0])) others.push(join(folder, rest));
    }
    return [origin, ...others];
  }
}

function climbOf(name: string): string {
  return /^(\.\.(\/|$))*/.exec(name)?.[0] ?? '';
}

function isFar(name: string, origin: string): boolean {
  return isAbsolute(name) || withSlashes(origin.slice(origin.indexOf(sep) + 1)) === name.slice(climbOf(name).length);
}
