import { FarmError } from '../../errors.js';
import type { Settings } from '../../pool/settings.js';

/** Room for the largest source that a farm takes by default, with its output and its map. */
export const MAX_BODY_BYTES: number = 128 * 1024 * 1024;
/** How often the daemon tells a client with jobs that it is alive. */
export const BEAT_MS = 1000;
/** A daemon that has been silent for this many beats is given up. */
export const MAX_SILENT_BEATS = 10;

/** The body's length, the kind and the id. */
const HEADER_BYTES = 9;

/**
 * Frames carry no version, since the socket's name does. Only `status` and `stop` reach the daemons of other versions:
 * a change to the header, or to their places or JSON, needs a new `format` in the daemon's record.
 */
const KINDS = ['status', 'stop', 'hello', 'job', 'cancel', 'alive', 'answer', 'failure'] as const;
type Kind = (typeof KINDS)[number];

export interface Frame {
  kind: Kind;
  /** Of the job that it is about, or 0. */
  id: number;
  body: Buffer;
}

/** What a client says first, V8-serialized: all that it takes to start workers like its own. */
export interface Hello {
  transformer: string;
  pool: Partial<Settings> & { workers: number };
  env: NodeJS.ProcessEnv;
  cwd: string;
}

/** The body of a job, V8-serialized. */
export type Order = [request: Uint8Array, key: string | number | null];

/** The body of a failure, as JSON. */
export interface Failure {
  code: string;
  message: string;
}

/** The body of the answer to `status`, as JSON. */
export interface Figures {
  clients: number;
  workerSets: number;
  workersStarted: number;
  jobsPending: number;
  jobsRun: number;
  /** Those that were answered by another client's run. */
  jobsShared: number;
}

export function encodeFrame(kind: Kind, id: number = 0, body: Uint8Array = Buffer.alloc(0)): Buffer {
  checkSize(body.length);
  const frame = Buffer.allocUnsafe(HEADER_BYTES + body.length);
  frame.writeUInt32LE(body.length, 0);
  frame.writeUInt8(KINDS.indexOf(kind), 4);
  frame.writeUInt32LE(id, 5);
  frame.set(body, HEADER_BYTES);
  return frame;
}

/**
 * Returns a function to feed a byte stream to, in chunks of any size. It throws at a header that is wrong, and the
 * stream is of no use from there on. It holds only bytes that have arrived, whatever a header promises.
 */
export function frameReader(receive: (frame: Frame) => void): (chunk: Buffer) => void {
  let chunks: Buffer[] = [];
  let held = 0;
  let needed = HEADER_BYTES;
  return (chunk) => {
    chunks.push(chunk);
    held += chunk.length;
    if (held < needed) return;
    let rest = chunks.length === 1 ? chunk : Buffer.concat(chunks);
    for (needed = HEADER_BYTES; rest.length >= needed; needed = HEADER_BYTES) {
      const kind = KINDS[rest.readUInt8(4)];
      if (kind === undefined) throw new FarmError('ERR_FARM_DAEMON', 'a message is of no known kind');
      needed += checkSize(rest.readUInt32LE(0));
      if (rest.length < needed) break;
      receive({ kind, id: rest.readUInt32LE(5), body: rest.subarray(HEADER_BYTES, needed) });
      rest = rest.subarray(needed);
    }
    chunks = rest.length > 0 ? [rest] : [];
    held = rest.length;
  };
}

function checkSize(bytes: number): number {
  if (bytes <= MAX_BODY_BYTES) return bytes;
  throw new FarmError('ERR_FARM_REFUSED', `a message of ${bytes} bytes is past the limit of ${MAX_BODY_BYTES}`);
}
