import type { Readable } from 'node:stream';
import type { Store } from '../cache/store.js';
import type { EngineChoice } from '../engines/select.js';
import type { PoolOptions } from '../pool/settings.js';

export interface CacheOptions {
  /** The default is node_modules/.cache/transform-farm in the root. */
  dir?: string | undefined;
  /** Bytes on disk. The default is 1 GiB. */
  maxSize?: number | undefined;
  /** Milliseconds without use after which an entry goes. */
  maxAge?: number | undefined;
  compress?: boolean | undefined;
  /** Read in order. They replace the disk store, unless one of its options is given too: then they follow it. */
  stores?: readonly Store[] | undefined;
  /** Part of every key, for what a transformer depends on that cannot be observed. */
  salt?: string | undefined;
}

export interface FarmOptions extends Omit<PoolOptions, 'setupArgs' | 'teardownArgs' | 'computeWorkerKey'> {
  /** 'babel', the default, or your own module: a path from the root, a file URL, or a package's name. */
  transformer?: string | URL | undefined;
  /** Handed to the transformer. */
  options?: object | undefined;
  /** The project's folder. The default is the working folder. */
  root?: string | undefined;
  cache?: CacheOptions | boolean | undefined;
  engine?: EngineChoice | undefined;
  /** Bytes. A larger source is refused. The default is 32 MiB. */
  maxSourceSize?: number | undefined;
  /** A file, from the root, to write a Chrome trace to. Farms in one process that name the same file share it. */
  trace?: string | undefined;
  /** Jobs with the same key run on the same worker. The default is the file's path. */
  computeWorkerKey?(method: 'transform', job: Job): string | number | null | undefined;
}

export interface Job {
  /** Absolute, or relative to the root. */
  filename: string;
  /** The default is the file's content. */
  source?: string | Uint8Array | undefined;
  /** Laid over the farm's options, key by key. */
  options?: object | undefined;
}

export interface TransformOptions {
  signal?: AbortSignal | undefined;
  /** Higher runs first. The default is 0. */
  priority?: number | undefined;
}

export interface SourceMap {
  version: number;
  sources: string[];
  names: string[];
  mappings: string;
  file?: string | undefined;
  sourceRoot?: string | undefined;
  sourcesContent?: (string | null)[] | undefined;
}

export interface Result<Code extends string | Buffer = string> {
  code: Code;
  map: SourceMap | null;
  metadata: Record<string, unknown>;
  /** Besides the source: the paths whose change or appearance would change this result. */
  watchFiles: string[];
  cached: boolean;
  /** Babel's `ignore` or `only` left the file out, and `code` is its source. */
  ignored: boolean;
}

export interface Explanation {
  hit: boolean;
  /** For a miss, in sentences. */
  reasons: string[];
}

export interface FarmStats {
  /** Jobs asked for, and those of them that have settled. */
  total: number;
  done: number;
  /** Each job that is done counts as one of these four. A joined one shared the run of an identical job. */
  hits: number;
  misses: number;
  joined: number;
  failed: number;
  workersStarted: number;
}

export interface Progress {
  filename: string;
  cached: boolean;
  failed: boolean;
  done: number;
  total: number;
}

export interface Warning {
  /** From `context.warn`; about what the cache cannot see; about a store; about an engine; about the trace. */
  code: 'FARM_TRANSFORMER' | 'FARM_UNOBSERVED' | 'FARM_CACHE' | 'FARM_ENGINE' | 'FARM_TRACE';
  message: string;
  filename?: string | undefined;
}

export interface FarmEvents {
  progress: Progress;
  warning: Warning;
  /** @internal A worker has run a job, in this many milliseconds. */
  ran: { filename: string; duration: number };
}

export interface Farm<Code extends string | Buffer = string> extends AsyncDisposable {
  transform(job: Job, options?: TransformOptions): Promise<Result<Code>>;
  /** Blocks this thread while a miss runs on another. */
  transformSync(job: Job): Result<Code>;
  /**
   * Whether the job would be a hit, and if not, what has changed. Transforms nothing. With `lastOptions`, it assumes
   * the transformer, options and salt that the file was last transformed with, in place of this farm's.
   */
  why(job: Job, options?: { lastOptions?: boolean | undefined }): Promise<Explanation>;
  /** The next job checks its inputs anew. Without this, a check is trusted for 200 ms. */
  invalidate(): void;
  stats(): FarmStats;
  /** @internal Writes out the results so far, for a host that may be killed with no notice. */
  flush(): Promise<void>;
  on<Name extends keyof FarmEvents>(name: Name, listener: (event: FarmEvents[Name]) => void): this;
  off<Name extends keyof FarmEvents>(name: Name, listener: (event: FarmEvents[Name]) => void): this;
  readonly stdout: Readable;
  readonly stderr: Readable;
  /** Finishes what was asked, stops the workers and flushes the cache. `force` rejects what is not finished. */
  end(options?: { force?: boolean | undefined }): Promise<void>;
}

/** What a transformer's `transform` gets besides the job. */
export interface TransformContext {
  /** Makes this result depend on a file, or on a folder with everything in it. */
  addDependency(path: string | URL): void;
  /** Keeps this result out of the cache. */
  noCache(): void;
  /** Emits a warning on the farm, now and on every hit. */
  warn(message: string): void;
}
