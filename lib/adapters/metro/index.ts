import { checkConfig } from '../../config/load.js';
import { InvalidOptionError } from '../../errors.js';
import * as is from '../../options.js';
import { isThenable } from '../../steps.js';
import type { AdapterOptions } from '../transforms.js';
import { Host, NAME } from './host.js';
import type { MetroConfig } from './types.js';

/**
 * A Metro config whose transforms run in a farm. It takes what a Metro config file may export, which is an object, a
 * promise or a function, and returns the same kind.
 */
export function withTransformFarm<Config extends object>(config: Config, options: AdapterOptions = {}): Config {
  is.checkOptions(NAME, options, { farm: is.either(is.anObject, is.aPath) });
  if (typeof options.farm === 'object') {
    checkConfig(`${NAME}: farm`, options.farm);
    for (const name of ['transformer', 'options', 'routes'] as const) {
      if (options.farm[name] === undefined) continue;
      const message = `${NAME} has no use for farm.${name}, since Metro's own transformer gets every file. Set transformer.babelTransformerPath in Metro's config.`;
      throw new InvalidOptionError(name, message);
    }
  }
  return wrap(config, {}, options) as Config;
}

function wrap(given: unknown, defaults: MetroConfig, options: AdapterOptions): unknown {
  if (typeof given === 'function') return (base: MetroConfig = {}) => wrap(given(base), base, options);
  if (isThenable(given)) return given.then((config) => wrap(config, defaults, options));
  is.checkValue(NAME, 'config', given, ['an object, a promise or a function', is.isObject]);

  const config = given as MetroConfig;
  const { transformerPath = 'metro-transform-worker', cacheVersion, ...metro } = { ...defaults, ...config };
  if (config.transformer?.transformFarm) {
    throw new InvalidOptionError('config', `${NAME}: this config is wrapped already. Call withTransformFarm once.`);
  }
  const host = new Host({ farm: options.farm, maxWorkers: metro.maxWorkers, reporter: metro.reporter });
  const { cacheStores } = metro;
  const enhance = config.server?.enhanceMiddleware ?? defaults.server?.enhanceMiddleware;
  return {
    ...config,
    // Metro then calls its transformer in this process, for all files at once.
    maxWorkers: 1,
    transformerPath: require.resolve('./transformer.js'),
    cacheStores:
      typeof cacheStores === 'function'
        ? (metroCache) => host.replaceStores(cacheStores(metroCache))
        : host.replaceStores(cacheStores),
    transformer: { ...config.transformer, transformFarm: { ...host.ticket, transformerPath, cacheVersion } },
    server: {
      ...config.server,
      enhanceMiddleware(middleware, server) {
        host.serve(server);
        return enhance ? enhance(middleware, server) : middleware;
      },
    },
  } satisfies MetroConfig;
}
