import { posix } from 'node:path';
import { isRedis } from '../engines/select.js';
import { createFarm } from '../farm/farm.js';
import type { Farm, Job } from '../farm/types.js';
import { type Config, FROM_HERE, isNegated, type Route } from './config.js';

type AnyFarm = Farm<string | Buffer>;

export interface RoutableJob extends Job {
  /** An adapter's own Babel plugins. They follow those of the job or the config, where `options` would replace them. */
  addPlugins?: readonly unknown[] | undefined;
  /** The same for presets. */
  addPresets?: readonly unknown[] | undefined;
  /** Not a source of the project: it goes to Babel with its own options alone. */
  unrouted?: boolean | undefined;
}

export interface Routed {
  farm: AnyFarm;
  isBabel: boolean;
  job: Job;
}

/** Sends each file where a config's routes say. There is one farm for each transformer, made when a file needs it. */
export class Router {
  readonly #config: Config;
  readonly #routes: { route: Route; matches(path: string): boolean }[];
  readonly #farms = new Map<string, AnyFarm>();
  readonly #onFarm: (farm: AnyFarm) => void;

  /** The config's paths and globs must be absolute. `onFarm` sees each farm before its first job. */
  constructor(config: Config, onFarm: (farm: AnyFarm) => void) {
    this.#config = config;
    this.#routes = (config.routes ?? []).map((route) => ({ route, matches: matcherOf(route) }));
    this.#onFarm = onFarm;
  }

  get farms(): AnyFarm[] {
    return [...this.#farms.values()];
  }

  /** Whether misses go to other machines, which take many more at a time than this one. */
  get usesHosts(): boolean {
    return isRedis(this.#config.engine);
  }

  /** Whether a route names this absolute path. */
  hasRoute(filename: string): boolean {
    return this.#routes.some(({ matches }) => matches(filename));
  }

  /** `job.filename` is absolute, and `job.options` are Babel's: they go on top for Babel, and no other gets them. */
  route({ addPlugins, addPresets, unrouted, ...job }: RoutableJob): Routed {
    const { routes: _routes, options: _options, ...shared } = this.#config;
    const route = unrouted ? undefined : this.#routes.find(({ matches }) => matches(job.filename))?.route;
    const { transformer, options } = chooseTransformer(unrouted ? {} : this.#config, route, job.options);
    const isBabel = transformer === 'babel';
    let farm = this.#farms.get(transformer);
    if (farm === undefined) {
      farm = createFarm<string | Buffer>({ ...shared, transformer });
      this.#farms.set(transformer, farm);
      this.#onFarm(farm);
    }
    for (const [name, added] of Object.entries({ plugins: addPlugins, presets: addPresets })) {
      const listed = options[name] ?? [];
      if (isBabel && added && Array.isArray(listed)) options[name] = [...listed, ...added];
    }
    return { farm, isBabel, job: { ...job, options } };
  }
}

/** The transformer and options of a file that takes this route, or none. */
export function chooseTransformer(
  { transformer: own = 'babel', options }: Config,
  route: Route | undefined,
  forBabel: object | undefined,
): { transformer: string; options: Record<string, unknown> } {
  const transformer = String(route?.transformer ?? own);
  return {
    transformer,
    options: {
      ...(transformer === String(own) && options),
      ...route?.options,
      ...(transformer === 'babel' && forBabel),
    },
  };
}

type Matcher = (path: string) => boolean;

function matcherOf({ include, exclude = [] }: Route): Matcher {
  const [isIncluded, isExcluded] = [compileList([include].flat()), compileList([exclude].flat())];
  return (path) => {
    const posixPath = process.platform === 'win32' ? path.replaceAll('\\', '/') : path;
    return isIncluded(posixPath) && !isExcluded(posixPath);
  };
}

/** A list of negated globs alone takes all other files. */
function compileList(globs: readonly string[]): Matcher {
  const wanted = globs.filter((glob) => !isNegated(glob)).map(compile);
  const unwanted = globs.filter(isNegated).map((glob) => compile(glob.slice(1)));
  return (path) =>
    (wanted.length > 0 ? wanted.some((matches) => matches(path)) : unwanted.length > 0) &&
    !unwanted.some((matches) => matches(path));
}

function compile(glob: string): Matcher {
  const picomatch = require('picomatch') as typeof import('picomatch');
  const cut = glob.indexOf(`${FROM_HERE}**/`);
  if (cut < 0) return picomatch(glob.includes('/') ? glob : `**/${glob}`, { dot: true });
  const matches = picomatch(glob.slice(cut + FROM_HERE.length), { dot: true });
  // The config's folder and those above it must not count, or a checkout in /usr/src/app would be all `src`.
  return (path) => matches(posix.relative(glob.slice(0, cut), path).replace(/^(\.\.\/)+/, ''));
}
