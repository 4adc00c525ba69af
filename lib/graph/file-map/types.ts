export interface FileMapOptions {
  /** What relative paths and globs start from. The default is the working directory. */
  root?: string | undefined;
  /** The folders to crawl. The default is `root`. */
  roots?: readonly string[] | undefined;
  /** The extensions to keep, with or without the dot. The default is every file. package.json is always kept. */
  extensions?: readonly string[] | undefined;
  /** Globs, matched from `root`, and regular expressions, tested on the absolute path with `/` between its parts. */
  ignore?: string | RegExp | readonly (string | RegExp)[] | undefined;
  /** The platforms that a name such as `Button.ios.js` can carry. `native` is always one. */
  platforms?: readonly string[] | undefined;
  /** Where the snapshot is kept, or false for none. */
  cacheDir?: string | false | undefined;
  computeSha1?: boolean | undefined;
  computeDependencies?: boolean | undefined;
  /** A module that finds imports in place of the built-in scanner. See `DependencyExtractor`. */
  dependencyExtractor?: string | URL | undefined;
  /** Whether what a symlink leads to outside the roots is mapped too. The default is true. */
  followLinks?: boolean | undefined;
  plugins?: readonly FileMapPlugin[] | undefined;
  watch?: boolean | undefined;
  /** The most threads that hash and scan. With 0, the calling thread does it all. */
  workers?: number | undefined;
  /** Told of what the map could not read, save or watch. The default is `process.emitWarning`. */
  onWarning?: ((warning: Error) => void) | undefined;
}

/** What the `dependencyExtractor` module exports. */
export interface DependencyExtractor {
  extract(code: string, path: string, builtIn: (code: string) => string[]): Iterable<string>;
  /** Saved dependencies are dropped when this, or the module's own file, changes. */
  getCacheKey?(): string;
}

/** Paths given to a map are absolute or relative to its root, and may pass through symlinks. Paths from it are real. */
export interface FileMap extends AsyncDisposable {
  /** The real path of the `root` option. */
  readonly root: string;
  readonly roots: readonly string[];
  readonly platforms: readonly string[];
  readonly plugins: readonly FileMapPlugin[];
  readonly startup: FileMapStartup;
  /** Whether the path leads to a mapped file. */
  exists(path: string): boolean;
  /** The real path of a mapped file or folder. */
  getRealPath(path: string): string | undefined;
  getSize(path: string): number | undefined;
  /** Throws without `computeSha1`. */
  getSha1(path: string): string | undefined;
  /** The specifiers that a file imports, each once. Throws without `computeDependencies`. */
  getDependencies(path: string): readonly string[] | undefined;
  /** The file's Haste name, if the map has a `HastePlugin`. */
  getModuleName(path: string): string | undefined;
  getAllFiles(): string[];
  /** The files whose absolute path, with `/` between its parts, matches. */
  matchFiles(pattern: RegExp | string): string[];
  /** The files that match a glob and no `!glob`, counted from `base` (default: the root). */
  matchFilesWithGlob(globs: string | Iterable<string>, base?: string): string[];
  /** Looks for `subpath` in the folder `from` (or the folder of the file `from`), then in each folder above. */
  findUp(from: string, subpath: string, options?: FindUpOptions): FindUpResult;
  /** Looks at the disk now, and resolves with what had changed. Needs no watch mode. */
  refresh(): Promise<readonly FileChange[]>;
  /** A batch of changes, after the map and its plugins have taken it in. */
  on(event: 'change', listener: (changes: readonly FileChange[]) => void): this;
  off(event: 'change', listener: (changes: readonly FileChange[]) => void): this;
  /** Stops watching and saves the snapshot. Queries go on answering from the last state. */
  end(): Promise<void>;
  /** @internal */
  readonly view: MapView;
}

/** What the start had to do. */
export interface FileMapStartup {
  readonly fromSnapshot: boolean;
  readonly files: number;
  /** Files that were opened, if only to find that their content is as the snapshot has it. */
  readonly read: number;
  /** Files that were added, changed or deleted since the snapshot. Without one, all files. */
  readonly changed: number;
}

export interface FileChange {
  readonly type: 'add' | 'change' | 'delete';
  readonly path: string;
  /** The path is a symlink, and 'change' means that it leads elsewhere. */
  readonly isLink: boolean;
}

export interface FindUpOptions {
  /** What to look for. The default is 'file'. */
  type?: 'file' | 'folder' | undefined;
  /** The search ends at a folder of this name, without looking in it. */
  stopAt?: string | undefined;
}

export interface FindUpResult {
  /** The real path of what was found. */
  readonly path: string | undefined;
  /** The folder in which `subpath` was found. */
  readonly folder: string | undefined;
  /** The answer holds until a change names one of these paths, a path below one, or a symlink above one. */
  readonly invalidatedBy: readonly string[];
}

/** Derives something from the map's files. Plugins hear of files only, never of symlinks. */
export interface FileMapPlugin<State = unknown> {
  /** Unique among a map's plugins. */
  readonly name: string;
  /** Saved state is handed back only under the key that it was saved with. */
  readonly cacheKey?: string | undefined;
  /** Runs first. Without saved state, the first `bulkUpdate` adds every file. */
  initialize?(map: FileMap, saved: State | undefined): void | Promise<void>;
  /** Synchronous, so that no query falls between the map's update and the plugin's. */
  bulkUpdate(changes: readonly FileChange[]): void;
  /** Takes the place of `bulkUpdate` when one file changes after the start. */
  updateFile?(change: FileChange): void;
  /** Runs after each update. What it throws fails the start; later, it is a warning. */
  validate?(): void;
  /** JSON for the next start. It should hold no absolute path. */
  snapshot?(): State;
}

/** @internal Nodes never change: an update replaces a changed file's node, and those of the folders above it. */
export interface MapFile {
  readonly kind: 'file';
  /** Real and absolute. */
  readonly path: string;
}

/** @internal */
export interface MapFolder {
  readonly kind: 'folder';
  /** Real and absolute. */
  readonly path: string;
  /** A folder above the roots holds only the way down to them. */
  readonly entries: ReadonlyMap<string, MapFile | MapFolder | MapLink>;
}

/** @internal */
export interface MapLink {
  readonly kind: 'link';
  readonly path: string;
  readonly target: string;
}

/** @internal The tree itself, for the resolver. Nothing here checks its arguments. */
export interface MapView {
  /** Goes up with each batch that is applied. */
  readonly version: number;
  /** The map's Haste plugin. Both methods give absolute paths; `getPackage` that of a package.json. */
  readonly haste:
    | {
        getModule(name: string, platform?: string, preferNative?: boolean): string | undefined;
        getPackage(name: string): string | undefined;
      }
    | undefined;
  /** Follows symlinks. `path` is absolute and normalised. */
  lookup(path: string): MapFile | MapFolder | undefined;
  /** One entry of a folder, with a symlink followed. `name` is one segment, and not `.` or `..`. */
  child(folder: MapFolder, name: string): MapFile | MapFolder | undefined;
}
