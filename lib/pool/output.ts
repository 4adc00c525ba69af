import { PassThrough, Readable } from 'node:stream';
import type { OutputName } from './protocol.js';

const NEWLINE = 0x0a;
/** A longer line is passed on in pieces. */
const MAX_LINE_BYTES = 8 * 1024 * 1024;
/** Past this much that a reader has not taken, output goes to the parent's own stream. */
const MAX_UNREAD_BYTES = 64 * 1024 * 1024;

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
    let lines: PassThrough | undefined;
    let held: Uint8Array[] = [];
    let heldBytes = 0;
    const pass = (last: Uint8Array): void => {
      lines ??= this.#openLines();
      lines.write(Buffer.concat([...held, last]));
      held = [];
      heldBytes = 0;
    };
    return {
      write(chunk) {
        const cut = heldBytes + chunk.length > MAX_LINE_BYTES ? chunk.length : chunk.lastIndexOf(NEWLINE) + 1;
        if (cut > 0) pass(chunk.subarray(0, cut));
        if (cut < chunk.length) held.push(chunk.subarray(cut));
        heldBytes += chunk.length - cut;
      },
      end() {
        if (heldBytes > 0) pass(Uint8Array.of(NEWLINE));
        lines?.end();
      },
    };
  }

  async end(): Promise<void> {
    // What the last source wrote may still be on its way through the merged stream.
    if (this.#merged) await new Promise(setImmediate);
    this.#ended = true;
    this.#readable?.push(null);
  }

  #openLines(): PassThrough {
    if (this.#merged === undefined) {
      const mergeStream = require('merge-stream') as typeof import('merge-stream');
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
    else process[this.#name].write(chunk);
  }
}
