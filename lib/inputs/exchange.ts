import type { OutputName } from '../pool/protocol.js';
import type { Thrown } from '../pool/thrown.js';
import type { InputSet } from './input.js';

/** Which transformer a worker runs, and for whom. */
export interface Assignment {
  /** Differs for each set of workers that a farm starts. */
  id: string;
  /** 'babel', an absolute path, or a package name. */
  transformer: string;
  root: string;
  /** The farm's process and thread. A worker that finds itself there is running inline. */
  host: string;
  /** What a job prints goes into its response. */
  captures: boolean;
}

export interface Work {
  filename: string;
  source: string | Buffer;
  /** Serialized when the job was keyed, so that they cannot change after. */
  options: Buffer;
}

/** What a farm sends to a worker, as V8-serialized bytes. */
export interface Request extends Work {
  assignment: Assignment;
  /** To a remote engine: its last answer did not hold here, so it must look at its files anew. */
  recheck?: boolean;
}

export interface Output {
  code: string | Buffer;
  map: object | null;
  metadata: unknown;
  ignored: boolean;
  /** The map's first `sourcesContent` is the job's source. It is half of the bytes, and is left out until needed. */
  mapHasSource?: boolean;
  /** Its first source is the job's absolute path, as the options asked. Left in, it would tie the result to its root. */
  mapHasName?: boolean;
}

/** What a worker answers, as V8-serialized bytes. */
export interface Response {
  /** A serialized `Output`. With neither this nor `error`, the worker was outdated and did not run the job. */
  output?: Buffer;
  error?: Thrown;
  warnings: string[];
  /** Warnings about the transformer, not about this file. */
  notices: string[];
  /** The ids of the sets that together hold the job's inputs. */
  inputs: string[];
  /** Those sets and their ancestors, unless this worker has sent them before. */
  sets: InputSet[];
  cacheable: boolean;
  /** Something that the worker had read has changed, so it must be replaced. */
  outdated: boolean;
  /** Under `captures`: what was printed since the last response. */
  printed?: [OutputName, Uint8Array][];
  timing?: Timing | undefined;
}

export type Span = readonly [start: number, end: number];

/** In milliseconds since 1970, by the worker's own clock. */
export interface Timing {
  /** Tells this worker from every other. */
  worker: string;
  /** When it loaded the transformer, and when it ran this job. */
  loaded: Span;
  ran: Span;
}

export function hostId(): string {
  const { threadId } = require('node:worker_threads') as typeof import('node:worker_threads');
  return `${process.pid} ${threadId} ${performance.timeOrigin}`;
}
