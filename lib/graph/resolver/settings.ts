import { isBuiltin } from 'node:module';
import path from 'node:path';
import { FarmError, InvalidOptionError } from '../../errors.js';
import * as is from '../../options.js';
import type { ResolveRequest, ResolverOptions } from './types.js';

/** The options as they apply to one platform and one kind of request. */
export interface Mode {
  readonly platform: string | undefined;
  readonly isImport: boolean;
  /** Whether a path must name its file in full. */
  readonly isExact: boolean;
  readonly isStrict: boolean;
  readonly preferNative: boolean;
  /** Node's own modules win over packages of the same name. Elsewhere such a package is a polyfill, and wins. */
  readonly isNode: boolean;
  /** What is appended to a name, in order, starting with nothing. */
  readonly suffixes: readonly string[];
  /** For `.js` and its like, the suffixes of the TypeScript files that compile to it. */
  readonly sourceSuffixes: ReadonlyMap<string, readonly string[]>;
  readonly assetExts: ReadonlySet<string>;
  readonly mainFields: readonly string[];
  readonly redirectFields: readonly string[];
  readonly conditions: readonly string[];
  readonly moduleFolders: readonly string[];
  readonly alias: ReadonlyMap<string, string | false>;
  isBuiltin(name: string): boolean;
  /** Only the first warning on a topic is passed on. */
  warn(topic: string, message: string): void;
}

const SOURCE_EXTS = ['js', 'jsx', 'ts', 'tsx', 'mjs', 'mts', 'cjs', 'cts', 'json'];
const ASSET_EXTS = [
  ...['avif', 'bmp', 'gif', 'ico', 'jpeg', 'jpg', 'png', 'svg', 'webp'],
  ...['aac', 'm4a', 'mov', 'mp3', 'mp4', 'ogg', 'wav', 'webm'],
  ...['eot', 'otf', 'ttf', 'woff', 'woff2', 'pdf'],
];
const COMPILED_FROM = { '.js': ['.ts', '.tsx'], '.jsx': ['.tsx'], '.mjs': ['.mts'], '.cjs': ['.cts'] };
/** Metro's name for it, and esbuild's. */
const WEB_PLATFORMS = ['web', 'browser'];
const RUNTIMES = {
  node: { mainFields: ['main'], conditions: ['node'] },
  web: { mainFields: ['browser', 'main'], conditions: ['browser'] },
  native: { mainFields: ['react-native', 'browser', 'main'], conditions: ['react-native'] },
};

const aName: is.Rule = ['a string that is not empty', (value) => typeof value === 'string' && value !== ''];
const someNames = is.listOf(aName);
const tableOf = ([expected, accepts]: is.Rule): is.Rule => [
  `a plain object, each value ${expected}`,
  (value) => is.isObject(value) && !(Symbol.iterator in value) && Object.values(value).every(accepts),
];
const RULES: is.Rules<ResolverOptions> = {
  sourceExts: someNames,
  assetExts: someNames,
  mainFields: someNames,
  conditions: someNames,
  conditionsByPlatform: tableOf(someNames),
  strictExports: is.aBoolean,
  fullySpecified: is.aBoolean,
  preferNativePlatform: is.aBoolean,
  moduleFolders: is.listOf(is.aPath),
  alias: tableOf(is.either(aName, is.oneOf(false))),
  builtins: someNames,
  resolveRequest: is.aFunction,
  onWarning: is.aFunction,
};
const REQUEST_RULES: is.Rules<ResolveRequest> = {
  platform: is.either(aName, is.oneOf(null)),
  kind: is.oneOf('import', 'require'),
};

/** Checks the options, and gives the function that finds a request's mode. */
export function createModes(root: string, options: ResolverOptions): (request: ResolveRequest) => Mode {
  is.checkOptions('createResolver', options, RULES);
  const shared = sharedSettings(root, options);
  const modes = new Map<unknown, Map<unknown, Mode>>();
  return (request) => {
    const known = is.isObject(request) ? modes.get(request.platform)?.get(request.kind) : undefined;
    if (known) return known;
    is.checkOptions('resolve', request, REQUEST_RULES);
    const mode = { ...shared, ...requestSettings(options, request) };
    modes.set(request.platform, (modes.get(request.platform) ?? new Map()).set(request.kind, mode));
    return mode;
  };
}

function sharedSettings(root: string, options: ResolverOptions) {
  const { builtins, onWarning = (warning) => process.emitWarning(warning) } = options;
  const sourceExts = dotted(options.sourceExts ?? SOURCE_EXTS);
  const assetExts = options.assetExts ?? dotted(ASSET_EXTS).filter((ext) => !sourceExts.includes(ext));
  const alias = Object.entries(options.alias ?? {}).map(([name, target]): [string, string | false] => [
    name.replace(/(?<=.)\/$/, ''),
    target && /^\.\.?([\\/]|$)/.test(target) ? path.resolve(root, target) : target,
  ]);
  const [pattern] = alias.find(([name]) => name.includes('*')) ?? [];
  if (pattern !== undefined) {
    const advice = 'An alias matches the start of a name too, so write "@" and "./src" for "@/*" and "./src/*".';
    throw new InvalidOptionError('alias', `The alias "${pattern}" has a "*", which matches nothing. ${advice}`);
  }
  const names = new Set(builtins);
  const warned = new Set<string>();
  return {
    isStrict: options.strictExports ?? false,
    assetExts: new Set(dotted(assetExts)),
    moduleFolders: (options.moduleFolders ?? []).map((folder) => path.resolve(root, folder)),
    alias: new Map(alias),
    isBuiltin: builtins ? (name: string) => names.has(name) || names.has(name.replace(/^node:/, '')) : isBuiltin,
    warn(topic: string, message: string): void {
      if (warned.has(topic)) return;
      // In this order, a listener that throws to make warnings fatal fails the request every time.
      onWarning(new FarmError('FARM_RESOLVE', message));
      warned.add(topic);
    },
  };
}

function requestSettings(options: ResolverOptions, { platform, kind = 'require' }: ResolveRequest) {
  const runtime = !platform || platform === 'node' ? 'node' : WEB_PLATFORMS.includes(platform) ? 'web' : 'native';
  const { mainFields = RUNTIMES[runtime].mainFields, preferNativePlatform = runtime === 'native' } = options;
  const { conditionsByPlatform, conditions = conditionsByPlatform ? [] : RUNTIMES[runtime].conditions } = options;
  const ofPlatform = Object.entries(conditionsByPlatform ?? {}).find(([name]) => name === platform)?.[1] ?? [];
  const infixes = new Set([...(platform ? [`.${platform}`] : []), ...(preferNativePlatform ? ['.native'] : []), '']);
  const sourceExts = dotted(options.sourceExts ?? SOURCE_EXTS);
  const suffixesOf = (exts: string[]): string[] => exts.flatMap((ext) => [...infixes].map((infix) => infix + ext));
  const sourcesOf = (exts: string[]): string[] => suffixesOf(exts.filter((ext) => sourceExts.includes(ext)));
  return {
    platform: platform ?? undefined,
    isImport: kind === 'import',
    isExact: kind === 'import' && options.fullySpecified === true,
    isNode: runtime === 'node',
    preferNative: preferNativePlatform,
    suffixes: ['', ...suffixesOf(sourceExts)],
    sourceSuffixes: new Map(Object.entries(COMPILED_FROM).map(([ext, exts]) => [ext, sourcesOf(exts)])),
    mainFields,
    redirectFields: mainFields.filter((field) => field !== 'main'),
    conditions: Object.freeze([...new Set([...conditions, ...ofPlatform, kind, 'default'])]),
  };
}

function dotted(exts: readonly string[]): string[] {
  return exts.map((ext) => (ext.startsWith('.') ? ext : `.${ext}`));
}
