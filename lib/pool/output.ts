import { PassThrough, Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import type { OutputName } from './protocol.js';

const NEWLINE = 0x0a;
/** A longer line is passed on in pieces. */
const MAX_LINE_BYTES = 8 * 1024 * 1024;
/** Past this much that a reader has not taken, output goes to the parent's own stream. */
const MAX_UNREAD_BYTES = 64 * 1024 * 1024;

/** Finishes each line that a worker has begun, for a parent that exits without ending its pool. */
const unfinished = new Set<() => void>();

export interface OutputSource {
  write(chunk: Uint8Array): void;
  end(): void;
}

/** One stream for what all workers write. While nobody reads it, the output goes to the parent's own stream. */
export class Output {
  readonly #name: OutputName;
  #merged: ReturnType<typeof import('merge-stream')> | undefined;
  #readable: Readable | undefined;
  #ended = false;

  constructor(name: OutputName) {
    this.#name = name;
  }

  get readable(): Readable {
    if (this.#readable === undefined) {
      this.#readable = new Readable({ read() {} });
      if (this.#ended) this.#readable.push(null);
    }
    return this.#readable;
  }

  /** One worker's way in. It passes on whole lines only, so that workers cannot split each other's. */
  addSource(): OutputSource {
    // Loaded now, since a failure to load it can be reported for a worker's start but not for its output.
    const mergeStream = require('merge-stream') as typeof import('merge-stream');
    let lines: PassThrough | undefined;
    let held: Uint8Array[] = [];
    let heldBytes = 0;
    const pass = (last: Uint8Array): void => {
      lines ??= this.#openLines(mergeStream);
      lines.write(Buffer.concat([...held, last]));
      held = [];
      heldBytes = 0;
    };
    const finishLine = (): void => {
      if (heldBytes > 0) pass(Uint8Array.of(NEWLINE));
      setUnfinished(finishLine, false);
    };
    return {
      write(chunk) {
        const cut = heldBytes + chunk.length > MAX_LINE_BYTES ? chunk.length : chunk.lastIndexOf(NEWLINE) + 1;
        if (cut > 0) pass(chunk.subarray(0, cut));
        if (cut < chunk.length) held.push(chunk.subarray(cut));
        heldBytes += chunk.length - cut;
        setUnfinished(finishLine, heldBytes > 0);
      },
      end() {
        finishLine();
        lines?.end();
      },
    };
  }

  async end(): Promise<void> {
    // What the last source wrote may still be on its way through the merged stream.
    if (this.#merged) await setImmediate();
    this.#ended = true;
    this.#readable?.push(null);
  }

  #openLines(mergeStream: typeof import('merge-stream')): PassThrough {
    if (this.#merged === undefined) {
      // The merged stream ends with its last source, so one that never ends keeps it open between workers.
      this.#merged = mergeStream(new PassThrough());
      this.#merged.on('data', (chunk: Buffer) => this.#route(chunk));
    }
    const lines = new PassThrough();
    this.#merged.add(lines);
    return lines;
  }

  #route(chunk: Buffer): void {
    const readable = this.#readable;
    const isRead =
      readable !== undefined &&
      !this.#ended &&
      !readable.destroyed &&
      readable.readableLength < MAX_UNREAD_BYTES &&
      (readable.readableFlowing || readable.listenerCount('data') + readable.listenerCount('readable') > 0);
    if (isRead) readable.push(chunk);
    else forward(process[this.#name], chunk);
  }
}

/** Like console.log, this does not end the parent when whoever read its output has gone, as in `build | head`. */
export function forward(stream: NodeJS.WriteStream, chunk: Buffer): void {
  stream.write(chunk, (error) => {
    if (error && stream.listenerCount('error') === 0) stream.once('error', () => {});
  });
}

function setUnfinished(finishLine: () => void, isUnfinished: boolean): void {
  if (isUnfinished && unfinished.size === 0) process.on('beforeExit', finishLines);
  if (isUnfinished) unfinished.add(finishLine);
  else if (unfinished.delete(finishLine) && unfinished.size === 0) process.off('beforeExit', finishLines);
}

function finishLines(): void {
  for (const finishLine of unfinished) finishLine();
}
