import { extname, resolve } from 'node:path';
import { isRegExp } from 'node:util/types';
import type { Loader, OnLoadArgs, OnLoadResult, Plugin, PluginBuild } from 'esbuild';
import * as is from '../../options.js';
import { createPathKinds } from '../path-kinds.js';
import { type AdapterOptions, Transforms } from '../transforms.js';
import { messageOf } from './messages.js';

const NAME = 'transform-farm/esbuild';
const SCRIPT = /\.[cm]?[jt]sx?$/;
const INSTALLED = /[/\\]node_modules[/\\]/;
const SCRIPT_LOADERS = ['js', 'jsx', 'ts', 'tsx'];
const aRegExp: is.Rule = ['a RegExp', isRegExp];

/** An esbuild plugin that loads files through Babel, or through the transformer that the config routes them to. */
function transformFarm(options: transformFarm.Options = {}): Plugin {
  is.checkValue(NAME, 'options', options, is.anObject);
  const { filter, exclude, loader } = options;
  const rules = { filter: aRegExp, exclude: is.either(aRegExp, is.oneOf(false)), loader: is.aString };
  is.checkOptions(NAME, { filter, exclude, loader }, rules);
  return { name: 'transform-farm', setup: (build) => setUp(build, options) };
}

declare namespace transformFarm {
  /** Babel's options, and these. */
  interface Options extends AdapterOptions {
    /** The paths to transform, in Go's syntax as for any `onLoad`. The default takes JavaScript and TypeScript. */
    filter?: RegExp | undefined;
    /** The paths to leave to esbuild. The default is node_modules; `false` leaves none. */
    exclude?: RegExp | false | undefined;
    /** How esbuild reads the output. The default follows the file's extension, and is 'js' for an unknown one. */
    loader?: Loader | undefined;
    [babelOption: string]: unknown;
  }
}

export = transformFarm;

async function setUp(build: PluginBuild, given: transformFarm.Options): Promise<void> {
  const { filter = SCRIPT, exclude = INSTALLED, loader, farm, sourceMap, ...babel } = given;
  const host = build.initialOptions;
  const root = resolve(host.absWorkingDir ?? '');
  const transforms = new Transforms({ name: NAME, root, farm });
  let kindOf = createPathKinds();
  let builds = 0;

  const babelOptions = (): Record<string, unknown> => ({
    ...babel,
    sourceMaps: Boolean(babel.sourceMaps ?? sourceMap ?? host.sourcemap),
    caller: {
      name: NAME,
      supportsStaticESM: true,
      supportsDynamicImport: true,
      supportsTopLevelAwait: true,
      supportsExportNamespaceFrom: true,
      ...(babel.caller as object | undefined),
    },
  });

  const watching = (paths: readonly string[]): OnLoadResult => ({
    watchFiles: paths.filter((path) => kindOf(path) !== 'folder'),
    watchDirs: paths.filter((path) => kindOf(path) === 'folder'),
  });

  const load = async ({ path, with: attributes }: OnLoadArgs): Promise<OnLoadResult | undefined> => {
    const configured = host.loader?.[extname(path)];
    const isScript = configured ? SCRIPT_LOADERS.includes(configured) : SCRIPT.test(path);
    // A script that is imported as text, or copied as a file, is wanted as it is.
    if (attributes?.type || (SCRIPT.test(path) && !isScript)) return undefined;
    try {
      const { result, warnings } = await transforms.transform({ filename: path, options: babelOptions() });
      const notes = {
        ...watching(result.watchFiles),
        warnings: warnings.map((text) => ({ text: `${path}: ${text}` })),
      };
      if (result.ignored) return notes;
      return { ...notes, contents: withMap(result.code, result.map), loader: loader ?? (isScript ? 'default' : 'js') };
    } catch (error) {
      const { watchFiles = [] } = (error ?? {}) as { watchFiles?: string[] };
      return { ...watching([path, ...watchFiles]), errors: [messageOf(error, path)] };
    }
  };

  await transforms.ready();
  build.onStart(async () => {
    builds++;
    kindOf = createPathKinds();
    await transforms.ready();
    transforms.invalidate();
  });
  build.onLoad({ filter, namespace: 'file' }, (args) =>
    exclude && args.path.search(exclude) >= 0 ? undefined : load(args),
  );
  if (transforms.hasRoutes) {
    build.onLoad({ filter: /./, namespace: 'file' }, (args) =>
      transforms.hasRoute(args.path) ? load(args) : undefined,
    );
  }
  // esbuild does not wait for onDispose, nor say whether another build will come. So the first one ends with the cache
  // flushed, and a second one shows that workers are worth keeping.
  build.onEnd(() => (builds === 1 ? transforms.end() : undefined));
  build.onDispose(() => void transforms.end().catch(process.emitWarning));
}

/** esbuild takes a plugin's source map only as a comment. */
function withMap(code: string, map: object | null): string {
  if (map === null) return code;
  const data = Buffer.from(JSON.stringify(map)).toString('base64');
  return `${code}\n//# sourceMappingURL=data:application/json;base64,${data}\n`;
}
