// The parts of Metro that the adapter touches.
import type { EventEmitter } from 'node:events';
import type { Store } from '../../cache/store.js';
import type { AdapterOptions } from '../transforms.js';

export interface MetroConfig {
  transformerPath?: string;
  transformer?: Partial<TransformerConfig>;
  cacheStores?: readonly Store[] | ((metroCache: unknown) => readonly Store[]);
  cacheVersion?: string;
  maxWorkers?: number;
  reporter?: Reporter;
  server?: { enhanceMiddleware?(middleware: unknown, server: MetroServer): unknown };
}

/** Metro's `transformer` section. It is all that Metro hands to a transformer, as JSON if that is in a worker. */
export interface TransformerConfig {
  transformFarm: Ticket & { transformerPath: string; cacheVersion: string | undefined };
}

/** Finds the host that a config made, or makes its like in another process. */
export interface Ticket extends AdapterOptions {
  id: string;
}

export interface Reporter {
  update(event: { type: string; chunk: string }): void;
}

export interface MetroResult {
  output: { data?: { map?: unknown } }[];
  unstable_transformResultKey?: string;
  /** For a dev server. It travels with the result, which may come from one of Metro's own workers. */
  transformFarm?: { filename: string; watchFiles: string[]; digest: string };
}

export interface MetroServer {
  _config?: MetroConfig;
  _reporter?: Reporter;
  getBundler(): { getBundler(): Bundler };
  end(): unknown;
}

export interface Bundler {
  getWatcher(): EventEmitter;
  transformFile(...args: unknown[]): Promise<MetroResult>;
}

/** The options of a farm's job: the arguments of a Metro transformer, and where that is. */
export interface MetroJobOptions {
  revision: number;
  cacheVersion: string | undefined;
  transformerPath: string;
  config: object;
  projectRoot: string;
  localPath: string;
  options: { type?: string };
}

export interface MetroTransformer {
  transform(
    config: object,
    projectRoot: string,
    localPath: string,
    data: Buffer,
    options: object,
  ): Promise<MetroResult>;
}
