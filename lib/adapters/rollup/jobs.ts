import type { RoutableJob } from '../../config/router.js';
import { InvalidOptionError } from '../../errors.js';
import type { AdapterOptions } from '../transforms.js';
import { filterOf, splitOptions } from './options.js';
import type { InputOptions } from './types.js';

/** Other plugins, such as @rollup/plugin-commonjs, know the helpers by this id. */
export const HELPERS = '\0rollupPluginBabelHelpers.js';
const PLUGIN = require.resolve('../../../workers/rollup-plugin.js');
const REVISION = 1;
/** Babel's DEFAULT_EXTENSIONS, which a hit must not load Babel for. */
const EXTENSIONS = ['.js', '.jsx', '.es6', '.es', '.mjs', '.cjs'];
const ABILITIES = {
  supportsStaticESM: true,
  supportsDynamicImport: true,
  supportsTopLevelAwait: true,
  supportsExportNamespaceFrom: true,
};

/** Its result's `metadata.helpers` is the module that holds all of Babel's helpers. */
export const HELPERS_JOB: RoutableJob = {
  filename: HELPERS.slice(1),
  source: '',
  unrouted: true,
  options: { configFile: false, babelrc: false, browserslistConfigFile: false },
  addPlugins: [[PLUGIN, { listHelpers: true, revision: REVISION }]],
};

export interface Jobs extends AdapterOptions {
  /** Matches the ids that have one of the extensions. */
  extensions: RegExp;
  accepts(id: string, code: string): boolean | Promise<boolean>;
  /** Without a source, the file is read. `cwd` is Babel's, unless the options have one. */
  jobFor(id: string, source: string | undefined, cwd: string | undefined): RoutableJob;
}

/** Which modules the options choose, and the job for each. */
export function planJobs(name: string, options: InputOptions): Jobs {
  const { farm, babel } = splitOptions(name, options, ABILITIES);
  const { include, exclude, filter, extensions = EXTENSIONS, babelHelpers = 'bundled', skipPreflightCheck } = options;
  if (filter && (include || exclude)) {
    throw new InvalidOptionError(
      'filter',
      `${name}: "filter" replaces "include" and "exclude". Give one or the other.`,
    );
  }
  const passes = filter ?? filterOf(include, exclude);
  const endings = extensions.map((extension) => extension.replace(/[^\w]/g, '\\$&'));
  const ours = {
    helpersModule: babelHelpers === 'bundled' ? HELPERS : undefined,
    expect: skipPreflightCheck ? undefined : babelHelpers,
    revision: REVISION,
  };
  return {
    farm,
    extensions: new RegExp(`(${endings.join('|')})([?#].*)?$`),
    accepts: (id, code) => id !== HELPERS && passes(id, code),
    jobFor: (id, source, cwd) => ({
      filename: filenameOf(id),
      source,
      options: cwd === undefined ? babel : { cwd, ...babel },
      addPlugins: [[PLUGIN, ours]],
    }),
  };
}

/** Babel sees the query, as in App.vue?lang.ts, except where it would hide that a file is TypeScript. */
function filenameOf(id: string): string {
  return id.replaceAll('\0', '').replace(/^([^?]*\.[cm]?tsx?)\?.*$/, '$1');
}
