import type { LoaderContext } from 'webpack';
import type { AdapterOptions } from '../transforms.js';
import { Build } from './build.js';
import { checkLoaderOptions, type Input } from './options.js';

type Context = LoaderContext<loader.Options>;
type Output = [code: string, map: object | undefined];

/** A loader for webpack 5 and Rspack that takes babel-loader's options. */
function loader(this: unknown, source: string, map?: object | string | null): void {
  const context = this as Context;
  const done = context.async() as (error: unknown, ...output: Output | []) => void;
  load(context, source, map).then((output) => done(null, ...output), done);
}

declare namespace loader {
  /** Babel's options, and these. */
  interface Options extends AdapterOptions {
    /** Names of functions on the loader context, each called with Babel's metadata for every file. */
    metadataSubscribers?: readonly (string | symbol)[] | undefined;
    /** The cache is on unless this is `false`. A path says where to keep it. */
    cacheDirectory?: boolean | string | undefined;
    /** The cache's salt. */
    cacheIdentifier?: string | undefined;
    /** Has no effect. */
    cacheCompression?: boolean | undefined;
    [babelOption: string]: unknown;
  }
}

export = loader;

async function load(context: Context, source: string, map?: object | string | null): Promise<Output> {
  const options = context.getOptions();
  checkLoaderOptions(options);
  const build = Build.of(context);
  const input: Input = {
    filename: context.resourcePath,
    source,
    // Loaders give a map as JSON, or as an instance of their tool's own class.
    map: map ? JSON.parse(typeof map === 'string' ? map : JSON.stringify(map)) : undefined,
    wantsMap: Boolean(context.sourceMap),
    target: context.target,
  };
  const { result, warnings } = await build.transform(context, options, input);
  for (const warning of warnings) context.emitWarning(new Error(warning));
  if (result.ignored) return [source, input.map];

  for (const name of options.metadataSubscribers ?? []) Reflect.get(context, name)?.call(context, result.metadata);
  if (result.map && !result.map.sourcesContent?.length) result.map.sourcesContent = [source];
  return [result.code, result.map ?? undefined];
}
