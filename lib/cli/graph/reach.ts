import fs from 'node:fs';
import path from 'node:path';
import { FarmError } from '../../errors.js';
import type { Result } from '../../farm/types.js';
import { buildGraph, type Graph, type GraphChange, UnresolvedImportError } from '../../graph/index.js';
import { outputOf } from '../build/build.js';
import { type BuildFlags, DEFAULT_EXTENSIONS } from '../build/command.js';
import type { Farms } from '../build/farms.js';
import { routeJob } from '../build/job.js';
import type { Problems } from '../build/problems.js';
import { type Scan, type Source, scan } from '../build/scan.js';
import { shown } from '../terminal.js';
import { isInstalled, isWithin, openProject, type Project } from './project.js';

type AnyResult = Result<string | Buffer>;

/** A declaration file is never imported, so nothing speaks against TypeScript as it does for a whole folder. */
const EXTENSIONS = [...DEFAULT_EXTENSIONS, '.ts', '.tsx', '.mts', '.cts'];
/** What is wrong with a file that nothing imports does not matter, and one that is imported fails to resolve. */
const UNHEARD = { fail() {}, warn() {}, failed: false };

/** For `build --entry`: narrows the inputs to what the entries lead to, and keeps the results that this took. */
export class Reach {
  readonly #flags: BuildFlags;
  readonly #farms: Farms;
  readonly #warn: Problems['warn'];
  #project: Project | undefined;
  #graph: Graph<string | Buffer> | undefined;
  /** By real path. A file that is in the inputs under several names has a source for each. */
  #sources = new Map<string, Source[]>();
  /** The source that each result was asked for, since a source map holds the way from its output to it. */
  readonly #names = new Map<string, string>();
  #changed = new Set<string>();

  constructor(flags: BuildFlags, farms: Farms, warn: Problems['warn']) {
    this.#flags = { ...flags, extensions: flags.extensions ?? EXTENSIONS, includeDotfiles: true };
    this.#farms = farms;
    this.#warn = warn;
  }

  /** All that is in the inputs, for `narrow`. */
  scan(inputs: readonly string[]): Scan {
    return scan(inputs, this.#flags, this.#farms, UNHEARD);
  }

  /** `changed` are those whose result differs from the last call's, or that were not reachable then. */
  async narrow(
    { sources: all }: Scan,
    inputs: readonly string[],
    problems: Problems,
  ): Promise<{ sources: Source[]; changed: Set<Source> }> {
    this.#sources = new Map();
    for (const source of all) {
      const real = realPathOf(source.file);
      this.#sources.set(real, [...(this.#sources.get(real) ?? []), source]);
    }
    if (this.#graph) await this.#graph.update();
    else this.#graph = await this.#start(inputs);
    const { errors, modules } = this.#graph;
    for (const { path: file, error } of errors) {
      // The failure of a transform is reported with its source, by `transform`.
      if (error instanceof UnresolvedImportError || !modules.has(file)) problems.fail(file, error);
    }
    this.#reportOutsiders(this.#graph, inputs.map(realPathOf), problems);

    const sourcesOf = (files: Iterable<string>): Source[] =>
      [...files].flatMap((file) => this.#sources.get(file) ?? []);
    const reached = new Set(sourcesOf(modules.keys()));
    const changed = new Set(sourcesOf(this.#changed));
    this.#changed = new Set();
    return { sources: all.filter((source) => reached.has(source)), changed };
  }

  /** What the graph got for this source, or undefined if it asked under another name. Throws if that failed. */
  readonly resultOf = (source: Source): AnyResult | undefined => {
    const real = realPathOf(source.file);
    if (this.#names.get(real) !== nameOf(source)) return undefined;
    const result = this.#graph?.modules.get(real)?.result;
    const failure = result ? undefined : this.#graph?.errors.find((other) => other.path === real);
    if (failure) throw failure.error;
    return result ?? undefined;
  };

  async end(): Promise<void> {
    await Promise.all([this.#graph?.end(), this.#project?.map.end()]);
  }

  async #start(inputs: readonly string[]): Promise<Graph<string | Buffer>> {
    const [flags, { router }] = [this.#flags, this.#farms];
    const sourceOf = (file: string): Source | undefined => this.#sources.get(file)?.[0];
    this.#project ??= await openProject(flags.entry ?? [], inputs, flags, this.#farms, this.#warn);
    const graph = await buildGraph({
      ...this.#project,
      farm: {
        transform: ({ filename }) => {
          const source = sourceOf(filename) as Source;
          const { farm, job } = routeJob(router, source.file, outputOf(source, flags), flags.babel);
          this.#names.set(filename, nameOf(source));
          return farm.transform(job);
        },
        invalidate() {
          for (const farm of router.farms) farm.invalidate();
        },
      },
      shouldTransform: (file) => sourceOf(file)?.compile ?? false,
      shouldFollow: (file) => sourceOf(file) !== undefined,
    });
    return graph.on('change', ({ added, changed }: GraphChange) => {
      for (const file of [...added, ...changed]) this.#changed.add(file);
    });
  }

  /** Packages are meant to stay where they are, but the output would lack code that a path leads to. */
  #reportOutsiders(graph: Graph<string | Buffer>, inputs: readonly string[], problems: Problems): void {
    const isOutside = (file: string): boolean => !this.#sources.has(file) && !inputs.some((at) => isWithin(file, at));
    const advice = 'is in no input, so it is not built. Give a folder that holds it as an input.';
    for (const entry of graph.entries.filter(isOutside)) {
      problems.fail(entry, new FarmError('ERR_FARM_OUTSIDE_INPUTS', `This entry ${advice}`));
    }
    for (const { path: importer, dependencies } of graph.modules.values()) {
      for (const file of dependencies.flatMap(({ specifier, paths }) => (specifier.startsWith('.') ? paths : []))) {
        if (!isOutside(file) || isInstalled(file) || path.basename(file) === 'package.json') continue;
        problems.warn('FARM_OUTSIDE_INPUTS', `It imports ${shown(file)}, which ${advice}`, importer);
      }
    }
  }
}

function nameOf({ file, name }: Source): string {
  return `${file}\0${name}`;
}

function realPathOf(file: string): string {
  try {
    return fs.realpathSync.native(file);
  } catch {
    // It has just been deleted, and the graph will not have it either.
    return file;
  }
}
