import type { FileMap } from '../file-map/types.js';

/** Where a specifier leads. Paths are absolute and real. Equal answers may be one object, so leave it unchanged. */
export type Resolution =
  | { readonly type: 'file'; readonly path: string }
  /** Every density of one asset, lowest first. */
  | { readonly type: 'assets'; readonly paths: readonly string[] }
  /** `name` is as it was written, with or without `node:`. */
  | { readonly type: 'builtin'; readonly name: string }
  /** An alias or a `browser` field maps it to `false`. */
  | { readonly type: 'empty' };

export interface ResolveRequest {
  /** Such as `ios` or `web`. It selects platform extensions and `conditionsByPlatform`. */
  platform?: string | null | undefined;
  /** The condition that is active in `exports` and `imports`. The default is `require`. */
  kind?: 'import' | 'require' | undefined;
}

/** Throws a `ResolveError` when the specifier leads nowhere. A relative `fromFile` starts at the map's root. */
export interface Resolve {
  (specifier: string, fromFile: string, request?: ResolveRequest): Resolution;
  /** @internal */
  readonly map: FileMap;
}

/** Sees every request first. `next` is the resolver without the hook; returning nothing also leaves it to that. */
export type ResolveHook = (
  specifier: string,
  fromFile: string,
  request: ResolveRequest,
  next: (specifier: string, fromFile: string, request?: ResolveRequest) => Resolution,
) => Resolution | null | undefined;

export interface ResolverOptions {
  /** The extensions to try, in order, with or without their dot. */
  sourceExts?: readonly string[] | undefined;
  /** Files with these extensions resolve to all of their densities. */
  assetExts?: readonly string[] | undefined;
  /** The fields of package.json that name an entry point, or hold redirects as `browser` does. */
  mainFields?: readonly string[] | undefined;
  /** Active in `exports` and `imports`, besides `default` and the request's kind. */
  conditions?: readonly string[] | undefined;
  conditionsByPlatform?: Readonly<Record<string, readonly string[]>> | undefined;
  /** Fail as Node does where `exports` or `imports` give no answer. The default is to warn and look for a file. */
  strictExports?: boolean | undefined;
  /** As in Node's ES modules, an `import` must name its file in full: no extension or `index` is added. */
  fullySpecified?: boolean | undefined;
  /** Whether `.native.js` is tried. By default it is, for every platform but `web` and `node`. */
  preferNativePlatform?: boolean | undefined;
  /** Folders of packages, searched after every node_modules. */
  moduleFolders?: readonly string[] | undefined;
  /** Replaces a name, or its start up to a slash, with another name or a path. `false` gives the empty module. */
  alias?: Readonly<Record<string, string | false>> | undefined;
  /** The names that the runtime supplies. The default is Node's. */
  builtins?: readonly string[] | undefined;
  resolveRequest?: ResolveHook | undefined;
  /** Gets each warning once. The default is `process.emitWarning`. */
  onWarning?: ((warning: Error) => void) | undefined;
}
