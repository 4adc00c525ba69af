import fs from 'node:fs';
import path from 'node:path';
import { textOf } from '../../../workers/imports/text.js';
import { messageOf } from '../../errors.js';
import { isObject } from '../../options.js';
import type { FileMap, MapFolder, MapView } from '../file-map/types.js';
import { type Asked, InvalidPackageConfigurationError } from './errors.js';
import type { Mode } from './settings.js';
import type { Resolution } from './types.js';

/** One request on its way. */
export interface Search extends Asked {
  readonly mode: Mode;
  readonly places: Places;
  /** Whether a path must name its file in full. */
  readonly isExact: boolean;
  /** The packages whose `browser` field has redirected it. Each does so once, so that redirects cannot loop. */
  readonly redirectedBy: readonly Place[];
  /** The files that were looked for and are not there. */
  readonly tried: string[];
}

export interface Package {
  readonly place: Place;
  readonly packageJson: string;
  readonly fields: Record<string, unknown>;
}

/** The folders that requests have passed through, for one version of the map. */
export class Places {
  readonly view: MapView;
  readonly version: number;
  readonly #root: string;
  readonly #byPath = new Map<string, Place>();
  #last: { file: string; place: Place } | undefined;

  constructor({ view, root }: FileMap) {
    this.view = view;
    this.version = view.version;
    this.#root = root;
  }

  /** `folder` is absolute and normalised. A link and what it leads to are one place. */
  at(folder: string): Place {
    let place = this.#byPath.get(folder);
    if (place === undefined) {
      const node = this.view.lookup(folder);
      if (node?.kind !== 'folder') place = new Place(this, folder, undefined);
      else place = node.path === folder ? new Place(this, folder, node) : this.at(node.path);
      this.#byPath.set(folder, place);
    }
    return place;
  }

  /** Where a file's imports start from: as in Node, the folder that it really is in. It need not exist. */
  ofFile(file: string): Place {
    if (this.#last?.file !== file) this.#last = { file, place: this.#findFolder(file) };
    return this.#last.place;
  }

  #findFolder(file: string): Place {
    // Nearly every importer is a real path in a folder seen before, which needs no normalising and no walk.
    const end = file.lastIndexOf(path.sep);
    const known = this.#byPath.get(file.slice(0, end));
    if (known?.node?.entries.get(file.slice(end + 1))?.kind === 'file') return known;
    const absolute = path.resolve(this.#root, file);
    return this.at(path.dirname(this.view.lookup(absolute)?.path ?? absolute));
  }
}

/** A folder, which the map may or may not hold, and what has been worked out about it. */
export class Place {
  readonly path: string;
  /** The path with a separator at its end. */
  readonly prefix: string;
  readonly node: MapFolder | undefined;
  readonly #places: Places;
  readonly #steps = new Map<string, Place>();
  readonly #answers = new Map<Mode, Map<string, Resolution>>();
  #package: Package | null | undefined;
  #scope: Package | null | undefined;

  constructor(places: Places, folder: string, node: MapFolder | undefined) {
    this.#places = places;
    this.path = folder;
    this.prefix = folder.endsWith(path.sep) ? folder : folder + path.sep;
    this.node = node;
  }

  get parent(): Place | undefined {
    const parent = this.to('..');
    return parent === this ? undefined : parent;
  }

  /** The folder at a relative or absolute path. Normalising paths costs more than all else, so it is done once. */
  to(folder: string): Place {
    let place = this.#steps.get(folder);
    if (place === undefined) {
      place = this.#places.at(path.resolve(this.path, folder));
      this.#steps.set(folder, place);
    }
    return place;
  }

  /** The real path of the file of this name. */
  file(name: string): string | undefined {
    const node = this.node && this.#places.view.child(this.node, name);
    return node?.kind === 'file' ? node.path : undefined;
  }

  /** By specifier. All files of a folder get the same answers. */
  answersIn(mode: Mode): Map<string, Resolution> {
    let answers = this.#answers.get(mode);
    if (answers === undefined) {
      answers = new Map();
      this.#answers.set(mode, answers);
    }
    return answers;
  }

  /** The package whose package.json is in this very folder. */
  package(asked: Asked): Package | null {
    if (this.#package === undefined) {
      const packageJson = `${this.prefix}package.json`;
      const exists = this.file('package.json') !== undefined;
      this.#package = exists ? { place: this, packageJson, fields: readFields(asked, packageJson) } : null;
    }
    return this.#package;
  }

  /** The package that this folder belongs to. None reaches into a node_modules. */
  scope(asked: Asked): Package | null {
    if (this.#scope === undefined) {
      const isBorder = path.basename(this.path) === 'node_modules';
      this.#scope = isBorder ? null : (this.package(asked) ?? this.parent?.scope(asked) ?? null);
    }
    return this.#scope;
  }
}

function readFields(asked: Asked, packageJson: string): Record<string, unknown> {
  let fields: unknown;
  try {
    fields = JSON.parse(textOf(fs.readFileSync(packageJson), 'the file'));
  } catch (cause) {
    const reason = `it cannot be read as JSON (${messageOf(cause)})`;
    throw new InvalidPackageConfigurationError(asked, packageJson, reason, { cause });
  }
  if (!isObject(fields)) throw new InvalidPackageConfigurationError(asked, packageJson, 'it must hold an object');
  return fields;
}
