// The host's cache stands in front of the loader, and knows only of the files that it was told to watch: nothing of
// variables, installed packages or Node's version. It must not serve a module that the farm would now make otherwise.
import { deserialize, serialize } from 'node:v8';
import type { Compilation, Compiler, LoaderContext, NormalModule } from 'webpack';
import { canonical } from '../../hash/canonical.js';
import { sha256 } from '../../hash/sha256.js';
import type { HostResult } from '../transforms.js';
import type { Options } from './index.js';
import { type Input, NAME } from './options.js';
import type { Session } from './session.js';

/** Raise it when a receipt changes form. Modules with older ones are then built again. */
const VERSION = '1';

export interface CacheGuard {
  attach(compilation: Compilation): void;
  /** Returns the outcome to give the host. */
  record(context: LoaderContext<Options>, input: Input, outcome: HostResult): HostResult;
}

/** One call of the loader, kept with its module in webpack's cache. */
interface Receipt {
  loaderIndex: number;
  /** Options that came as a query string. Others are taken from the config as it is now, and may hold secrets. */
  query: Options | undefined;
  /** Serialized. */
  input: Buffer;
  digest: string | undefined;
}

export function guardCache(compiler: Compiler, session: Session): CacheGuard {
  if (compiler.options.cache && !('rspack' in compiler)) return new WebpackGuard(compiler, session);
  // Rspack cannot be made to ask before it reuses a module, so ours stay out of a cache that outlives the process.
  const { cache, experiments } = compiler.options as { cache?: unknown; experiments?: { cache?: unknown } };
  const persists = [cache, experiments?.cache].some((it) => (it as { type?: string } | null)?.type === 'persistent');
  return {
    attach() {},
    record(context, _input, outcome) {
      if (persists) context.cacheable(false);
      return outcome;
    },
  };
}

/**
 * Before webpack reuses a module, this asks the farm the same question again and compares the answers.
 *
 * A loader can add that hook only once it has been called, which in a fully cached build is never. So each module also
 * depends on a value that is set together with the hook, as with DefinePlugin's. While the value is missing, webpack
 * builds the module, and so calls the loader.
 */
class WebpackGuard implements CacheGuard {
  readonly #compiler: Compiler;
  readonly #session: Session;
  /** Receipts made or checked while watching. The watcher answers for them, or each rebuild would check every module. */
  readonly #watched = new WeakSet<Receipt>();
  /** A check that fails may have taken warnings that are given only once. */
  readonly #owedWarnings = new WeakMap<NormalModule, string[]>();

  constructor(compiler: Compiler, session: Session) {
    this.#compiler = compiler;
    this.#session = session;
    compiler.hooks.compilation.tap(NAME, (compilation) => this.attach(compilation));
  }

  attach(compilation: Compilation): void {
    if (compilation.valueCacheVersions.has(NAME)) return;
    compilation.valueCacheVersions.set(NAME, VERSION);
    const { needBuild } = this.#compiler.webpack.NormalModule.getCompilationHooks(compilation);
    needBuild.tapAsync(NAME, (module, _context, done) => {
      const receipts: Receipt[] = module.buildInfo?.[NAME] ?? [];
      if (receipts.every((receipt) => this.#watched.has(receipt))) return done();
      Promise.all(receipts.map((receipt) => this.#holds(module, receipt))).then(
        // An answer of false would keep other plugins from being asked.
        (verdicts) => (verdicts.every(Boolean) ? done() : done(null, true)),
        // The loader will meet the same error, and report it against the module.
        () => done(null, true),
      );
    });
  }

  record(context: LoaderContext<Options>, input: Input, outcome: HostResult): HostResult {
    const module = context._module as NormalModule;
    const info = module.buildInfo as NonNullable<NormalModule['buildInfo']>;
    const receipt: Receipt = {
      loaderIndex: context.loaderIndex,
      query: typeof context.query === 'string' ? { ...context.getOptions() } : undefined,
      input: serialize(input),
      digest: digestOf(outcome),
    };
    info[NAME] = [...(info[NAME] ?? []), receipt];
    info.valueDependencies ??= new Map();
    info.valueDependencies.set(NAME, VERSION);
    if (this.#compiler.watchMode) this.#watched.add(receipt);
    const warnings = new Set([...(this.#owedWarnings.get(module) ?? []), ...outcome.warnings]);
    this.#owedWarnings.delete(module);
    return { ...outcome, warnings: [...warnings] };
  }

  async #holds(module: NormalModule, receipt: Receipt): Promise<boolean> {
    if (receipt.digest === undefined) return false;
    const options = (receipt.query ?? module.loaders[receipt.loaderIndex]?.options ?? {}) as Options;
    const outcome = await this.#session.transform(options, deserialize(receipt.input));
    if (digestOf(outcome) !== receipt.digest) {
      this.#owedWarnings.set(module, outcome.warnings);
      return false;
    }
    if (this.#compiler.watchMode) this.#watched.add(receipt);
    return true;
  }
}

/** Undefined when Babel ran in this process and left functions in its metadata, which cannot be compared. */
function digestOf({ result: { code, map, metadata, ignored, watchFiles }, warnings }: HostResult): string | undefined {
  try {
    return sha256(canonical([map, metadata, ignored, watchFiles, warnings]), code).toString('hex');
  } catch {
    return undefined;
  }
}
