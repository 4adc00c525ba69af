import Module, { createRequire } from 'node:module';
import { basename, extname, join, sep } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Result } from '../../farm/types.js';
import { type BlockingSetup, BlockingTransforms } from '../blocking.js';
import { declaredFormat, type Format, handOver, hasStaticImports, needsModuleFormat, takeOver } from './formats.js';
import { NAME, type Settings, select } from './options.js';

/** Set in this farm's own threads and processes, which inherit the flag that loads the hooks. */
export const IN_WORKER = 'TRANSFORM_FARM_REGISTER_WORKER';
/** From Node 22.15 on, hooks run in the importing thread and see every import. */
export const HAS_SYNC_HOOKS: boolean = 'registerHooks' in Module;

const OWN_FILES = join(__dirname, '..', '..', '..') + sep;
const TO_COMMONJS = '@babel/plugin-transform-modules-commonjs';
const MODULE_CALLER = {
  supportsStaticESM: true,
  supportsDynamicImport: true,
  supportsExportNamespaceFrom: true,
  supportsTopLevelAwait: true,
};

export interface Source {
  filename: string;
  source: string | Uint8Array;
}

export interface Compiled {
  format: Format;
  source: string;
}

export interface CompilerHost extends Pick<BlockingSetup, 'onSave'> {
  /** Gets the files that a result or a failure depends on. */
  watch?: ((files: string[]) => void) | undefined;
}

/** Turns a file into what Node should run. Undefined leaves a file to Node. */
export class Compiler {
  readonly #settings: Settings;
  readonly #host: CompilerHost;
  readonly #transforms: BlockingTransforms;
  /** What loads while a job is under way is the farm's: its config, its libraries, or Babel in this thread. */
  #isBusy = false;
  #warnedOfImports = false;

  constructor(settings: Settings, host: CompilerHost) {
    const { cwd: root, farm, cache = !process.env.BABEL_DISABLE_CACHE } = settings;
    const forced = { env: { [IN_WORKER]: '1' }, ...(!cache && { cache }) };
    this.#settings = settings;
    this.#host = host;
    this.#transforms = new BlockingTransforms({ name: NAME, root, farm, forced, ...host });
  }

  takes(filename: string): boolean {
    if (this.#isBusy || filename.startsWith(OWN_FILES)) return false;
    return this.#settings.extensions.includes(extname(filename)) && select(filename, this.#settings) !== undefined;
  }

  forRequire(file: Source & { source: string }): string | undefined {
    const handed = takeOver(file.source);
    if (handed !== undefined) return handed;
    const staysModule = HAS_SYNC_HOOKS && declaredFormat(file.filename) === 'module';
    const compiled = staysModule ? this.#asModule(file) : this.#preferCommonJs(file);
    if (compiled?.format !== 'module' || HAS_SYNC_HOOKS || !hasStaticImports(compiled.source)) return compiled?.source;
    return this.#withoutImports(file) ?? compiled.source;
  }

  forImport(file: Source, isMain: boolean): Compiled | undefined {
    const declared = declaredFormat(file.filename);
    if (declared === 'module') return this.#asModule(file);
    // An importer expects what Node would make of the file. An entry point has none, and runs as under @babel/register.
    if (declared === undefined && !isMain) {
      const detected = this.#asModule(file, { sourceType: 'unambiguous' });
      if (detected === undefined || needsModuleFormat(detected.source)) return detected;
    }
    const compiled = this.#preferCommonJs(file);
    return compiled?.format === 'commonjs' ? { ...compiled, source: handOver(compiled.source, isMain) } : compiled;
  }

  end(): Promise<void> {
    return this.#transforms.end();
  }

  #asModule(file: Source, options: object = {}): Compiled | undefined {
    const source = this.#transform(file, MODULE_CALLER, options);
    return source === undefined ? undefined : { format: 'module', source };
  }

  /** Babel's config may keep imports, and nothing turns `import.meta` or a top-level `await` into CommonJS. */
  #preferCommonJs(file: Source): Compiled | undefined {
    const source = this.#transform(file, {}, {});
    if (source === undefined) return undefined;
    return needsModuleFormat(source) ? this.#asModule(file) : { format: 'commonjs', source };
  }

  /** Without synchronous hooks, what a required ES module imports would be loaded as it is. */
  #withoutImports(file: Source): string | undefined {
    const plugin = tryResolve(TO_COMMONJS, this.#settings.cwd);
    const source = plugin && this.#transform(file, {}, {}, [plugin]);
    if (source && !needsModuleFormat(source)) return source;
    if (this.#warnedOfImports) return undefined;
    this.#warnedOfImports = true;
    const install = plugin ? '' : `install ${TO_COMMONJS}, `;
    process.emitWarning(
      `${NAME}: this version of Node does not let hooks see what a required ES module imports, so the imports of ${file.filename} are not transformed. Load it with import, ${install}or use Node 22.15 or later.`,
    );
    return undefined;
  }

  #transform(
    { filename, source }: Source,
    callerFlags: object,
    extra: object,
    addPlugins?: string[],
  ): string | undefined {
    const {
      farm: _farm,
      cache: _cache,
      extensions: _extensions,
      only: _only,
      ignore: _ignore,
      ...given
    } = this.#settings;
    // Presets and configs look for this name.
    const caller = { name: '@babel/register', ...callerFlags, ...given.caller };
    const options = { sourceMaps: true, ...given, ...select(filename, this.#settings), ...extra, caller, ast: false };
    this.#isBusy = true;
    try {
      const result = this.#transforms.transform({ filename, source, options, addPlugins });
      this.#host.watch?.(result.watchFiles);
      return result.ignored ? undefined : withInlineMap(result, filename);
    } catch (error) {
      this.#host.watch?.((error as Partial<Result> | undefined)?.watchFiles ?? []);
      throw error;
    } finally {
      this.#isBusy = false;
    }
  }
}

/** The file's own URL is put in only here, so that the cached result holds in another checkout. */
function withInlineMap({ code, map }: Result, filename: string): string {
  if (map === null) return code;
  const isOwn = map.sources?.length === 1 && map.sources[0] === basename(filename);
  const located = isOwn ? { ...map, sourceRoot: undefined, sources: [pathToFileURL(filename).href] } : map;
  const data = Buffer.from(JSON.stringify(located)).toString('base64');
  return `${code}\n//# sourceMappingURL=data:application/json;base64,${data}`;
}

function tryResolve(name: string, folder: string): string | undefined {
  try {
    return createRequire(join(folder, 'package.json')).resolve(name);
  } catch {
    return undefined;
  }
}
