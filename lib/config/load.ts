import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, extname, parse, posix, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { lilconfigSync } from 'lilconfig';
import { decodeSource } from '../../workers/decode.js';
import { codeOf, FarmError, InvalidOptionError, messageOf } from '../errors.js';
import { cacheRules, DEFAULT_TIMEOUT, farmRules, locateTransformer } from '../farm/settings.js';
import * as is from '../options.js';
import { defaultWorkerCount } from '../pool/cpus.js';
import { isThenable, runAsync, runSync, type Steps, wait } from '../steps.js';
import { type Config, FROM_HERE, isNegated, mergeConfig, type Route } from './config.js';

const NAME = 'transform-farm';
const EXTENSIONS = ['.js', '.mjs', '.cjs', '.ts', '.mts', '.cts', '.json'];
const FILES = EXTENSIONS.map((extension) => `${NAME}.config${extension}`);
export const PLACES: string[] = [...FILES, ...FILES.map((file) => `.config/${file}`), 'package.json'];

const someGlobs = is.either(is.aPath, is.listOf(is.aPath));
const routeRules: is.Rules<Route> = {
  include: someGlobs,
  exclude: someGlobs,
  transformer: is.aModule,
  options: is.anObject,
};
const configRules: is.Rules<Config> = { ...farmRules, routes: is.listOf(is.anObject) };

export interface LoadConfigOptions {
  /** Where the search starts. The default is the working folder. */
  cwd?: string | undefined;
  /** A config file to load, in place of a search. */
  config?: string | undefined;
}

export interface LoadedConfig {
  config: Config;
  /** Undefined if none was found. */
  file: string | undefined;
}

/** The project's config over the defaults, with its paths made absolute. */
export async function loadConfig(options: LoadConfigOptions | string = {}): Promise<Config> {
  return (await runAsync(loadSteps(options, true))).config;
}

export function findAndLoad(options: LoadConfigOptions): Promise<LoadedConfig> {
  return runAsync(loadSteps(options, true));
}

/** For hosts that cannot wait. A config that is asynchronous is refused. */
export function findAndLoadSync(options: LoadConfigOptions): LoadedConfig {
  return runSync(loadSteps(options, false));
}

/** Checks what a user gave as a config, in a file or to an adapter. `owner` says where, in errors. */
export function checkConfig(owner: string, config: unknown): asserts config is Config {
  is.checkOptions(owner, config, configRules);
  const { cache, routes = [] } = config as Config;
  if (typeof cache === 'object') is.checkOptions(`${owner}: cache`, cache, cacheRules);
  for (const [index, route] of routes.entries()) {
    is.checkOptions(`${owner}: routes[${index}]`, route, routeRules);
    is.checkValue(`${owner}: routes[${index}]`, 'include', route.include, someGlobs);
  }
}

/** Makes a config's paths and globs absolute. */
export function anchorConfig(config: Config, folder: string): Config {
  const transformerOf = ({ transformer }: Config | Route): string | undefined =>
    transformer === undefined ? undefined : locateTransformer(String(transformer), folder);
  const posixFolder = folder.replaceAll('\\', '/');
  const literalFolder = posixFolder.replace(/[^\w/ .:-]/g, '\\$&');
  const anchor = (glob: string): string => {
    if (isNegated(glob)) return `!${anchor(glob.slice(1))}`;
    if (glob.startsWith('**/')) return posixFolder + FROM_HERE + glob;
    return /^(\/|\w:\/)|^[^/]*$/.test(glob) ? glob : posix.join(literalFolder, glob);
  };
  const globs = (given: Route['exclude'] = []): string[] => [given].flat().map(anchor);
  const { root, cache, routes, trace } = config;
  return mergeConfig(config, {
    root: root && resolve(folder, root),
    transformer: transformerOf(config),
    trace: trace && resolve(folder, trace),
    cache: typeof cache === 'object' && cache.dir ? { dir: resolve(folder, cache.dir) } : undefined,
    routes: routes?.map((route) => ({
      ...route,
      include: globs(route.include),
      exclude: globs(route.exclude),
      transformer: transformerOf(route),
    })),
  });
}

function* loadSteps(given: LoadConfigOptions | string, canWait: boolean): Steps<LoadedConfig> {
  const options = typeof given === 'string' ? { config: given } : given;
  is.checkOptions('loadConfig', options, { cwd: is.aPath, config: is.aPath });
  const cwd = resolve(options.cwd ?? '.');
  const file = options.config === undefined ? search(cwd) : resolve(cwd, options.config);
  if (file === undefined) return { config: defaults(), file };
  if (!existsSync(file)) throw new InvalidOptionError('config', `The config file ${file} does not exist.`);

  function* settled(value: unknown): Steps<unknown> {
    if (canWait || !isThenable(value)) return yield* wait(value);
    value.then(undefined, () => {});
    throw new Error('it is asynchronous, and this tool loads its config synchronously');
  }
  let config: unknown;
  try {
    config = yield* settled(exportOf(yield* settled(read(file, canWait)), file));
    if (typeof config === 'function') config = yield* settled(config(defaults()));
  } catch (cause) {
    throw unreadable(file, cause);
  }
  is.checkValue(file, 'its config', config, is.anObject);
  checkConfig(file, config);
  const folder = basename(dirname(file)) === '.config' ? dirname(dirname(file)) : dirname(file);
  return { config: mergeConfig(defaults(), anchorConfig(config, folder)), file };
}

function defaults(): Config {
  return {
    transformer: 'babel',
    options: {},
    cache: {},
    engine: 'pool',
    workers: defaultWorkerCount(),
    timeout: DEFAULT_TIMEOUT,
  };
}

function search(cwd: string): string | undefined {
  // Only package.json must be read to tell whether it holds a config.
  const peek = (file: string): unknown => {
    try {
      return basename(file) === 'package.json' ? readJson(file) : {};
    } catch (cause) {
      throw unreadable(file, cause);
    }
  };
  const loaders = Object.fromEntries(EXTENSIONS.map((extension) => [extension, peek]));
  const settings = { searchPlaces: PLACES, loaders, stopDir: parse(cwd).root, ignoreEmptySearchPlaces: false };
  return lilconfigSync(NAME, settings).search(cwd)?.filepath;
}

function read(file: string, canWait: boolean): unknown {
  if (/\.json$/i.test(file)) return readJson(file);
  const source = decodeSource(readFileSync(file), file, false);
  // Node cannot read UTF-16, and Node 20 cannot read TypeScript.
  if (/ts$/.test(extname(file)) || !readFileSync(file, 'utf8').endsWith(source)) {
    const { createJiti } = require('jiti') as typeof import('jiti', { with: { 'resolution-mode': 'import' }});
    const jiti = createJiti(file, { fsCache: false, moduleCache: false, interopDefault: false });
    return jiti.evalModule(source, { filename: file, async: canWait, forceTranspile: true });
  }
  // A long-lived process may load the same file again after an edit.
  const importAfresh = (): unknown => {
    const { sha256 } = require('../hash/sha256.js') as typeof import('../hash/sha256.js');
    return import(`${pathToFileURL(file)}?${sha256(source).toString('hex', 0, 8)}`);
  };
  delete require.cache[require.resolve(file)];
  // That does not make Node forget an ES module.
  if (canWait && /\b(export|as)\s+default\b/.test(source)) return importAfresh();
  try {
    return require(file);
  } catch (error) {
    if (canWait && codeOf(error) === 'ERR_REQUIRE_ASYNC_MODULE') return importAfresh();
    throw error;
  }
}

function exportOf(loaded: unknown, file: string): unknown {
  if (basename(file) === 'package.json') return (loaded as Record<string, unknown>)[NAME];
  return is.isObject(loaded) && 'default' in loaded ? loaded.default : loaded;
}

function readJson(file: string): unknown {
  const text = decodeSource(readFileSync(file), file, false);
  return text.trim() === '' ? {} : JSON.parse(text);
}

function unreadable(file: string, cause: unknown): FarmError {
  return new FarmError('ERR_FARM_INVALID_CONFIG', `${file} cannot be loaded: ${messageOf(cause)}`, { cause });
}
