import fs from 'node:fs';
import { dirname } from 'node:path';
import { threadId } from 'node:worker_threads';

/** Chrome's format has no version of its own. The one here is for the names of lanes, categories and arguments. */
const HEAD = '{"otherData":{"producer":"transform-farm","version":1},"traceEvents":[\n';
const SIGNATURE = HEAD.slice(0, HEAD.indexOf(',"version"'));
const TAIL = '\n]}\n';

/** A Chrome trace on disk. It is whole JSON after every write, so a process that is killed leaves one that opens. */
export class TraceFile {
  readonly #path: string;
  /** The file as the last write left it. */
  #left: { ino: bigint; size: bigint } | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  /** False if there is no file of ours to add to: none was started, or it has been deleted or replaced since. */
  append(events: readonly object[]): boolean {
    if (this.#left === undefined || !fs.existsSync(this.#path)) return false;
    const fd = fs.openSync(this.#path, 'r+');
    try {
      const { ino, size } = fs.fstatSync(fd, { bigint: true });
      if (ino !== this.#left.ino || size !== this.#left.size) return false;
      const bytes = Buffer.from(`,\n${linesOf(events)}${TAIL}`);
      const start = Number(size) - TAIL.length;
      for (let done = 0; done < bytes.length; )
        done += fs.writeSync(fd, bytes, done, bytes.length - done, start + done);
      this.#left = { ino, size: BigInt(start + bytes.length) };
      return true;
    } finally {
      fs.closeSync(fd);
    }
  }

  /** By a rename, so that processes that name the same file never write into each other's. */
  start(events: readonly object[]): void {
    const exists = fs.existsSync(this.#path);
    if (exists && !mayReplace(this.#path)) throw new Error('something other than a trace is there');
    const target = exists ? fs.realpathSync(this.#path) : this.#path;
    const draft = `${target}.${process.pid}-${threadId}.tmp`;
    fs.mkdirSync(dirname(target), { recursive: true });
    try {
      fs.writeFileSync(draft, HEAD + linesOf(events) + TAIL);
      this.#left = fs.statSync(draft, { bigint: true });
      fs.renameSync(draft, target);
    } finally {
      fs.rmSync(draft, { force: true });
    }
  }
}

function linesOf(events: readonly object[]): string {
  return events.map((event) => JSON.stringify(event)).join(',\n');
}

/** With its value forgotten, `--trace` takes the source file that follows it. */
function mayReplace(path: string): boolean {
  if (!fs.statSync(path).isFile()) return false;
  const fd = fs.openSync(path, 'r');
  try {
    const start = Buffer.alloc(SIGNATURE.length);
    return fs.readSync(fd, start) === 0 || start.toString() === SIGNATURE;
  } finally {
    fs.closeSync(fd);
  }
}
