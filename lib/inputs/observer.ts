import fs from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../errors.js';
import { toHex, Xxhash, xxhash } from '../hash/xxhash.js';
import { ABSENT, type PathKind } from './input.js';
import type { Root } from './root.js';

// Held from the start, since the recorder replaces them.
const { closeSync, existsSync, lstatSync, openSync, readdirSync, readlinkSync, readSync, statSync } = fs;
const realpathSync = fs.realpathSync.native;

const NO_THROW = { throwIfNoEntry: false } as const;
/** The coarsest clock that a file system stamps changes with. */
const TICK_MS = 2000;
const OUT_OF_RESOURCES = new Set(['EMFILE', 'ENFILE', 'ENOMEM', 'EIO', 'EAGAIN']);
let chunk: Buffer | undefined;
let unknowns = 0;

/** Answers the questions that inputs ask of paths. Workers record with it, and the parent checks with it. */
export class Observer {
  readonly #root: Root;
  readonly #hashes = new Map<string, { stamp: string; hash: string }>();

  constructor(root: Root) {
    this.#root = root;
  }

  /** Never throws: a path that cannot be read has that for its state. */
  observe(kind: PathKind, path: string, expected?: string): string {
    // Most inputs are lookups that found nothing, and this asks in a third of the time.
    if (expected === ABSENT && kind !== 'link' && !existsSync(path)) return ABSENT;
    try {
      return this.#observe(kind, path);
    } catch (error) {
      const code = codeOf(error) ?? 'error';
      if (code === 'ENOENT' || code === 'ENOTDIR') return ABSENT;
      // This says nothing about the path, so it must never equal another observation.
      return OUT_OF_RESOURCES.has(code) ? `${code} ${process.pid} ${Date.now()} ${unknowns++}` : code;
    }
  }

  #observe(kind: PathKind, path: string): string {
    const stats = (kind === 'link' ? lstatSync : statSync)(path, NO_THROW);
    if (stats === undefined) return ABSENT;
    switch (kind) {
      case 'file':
        return stats.isFile() ? this.#hashFile(path, stats) : typeOf(stats);
      case 'type':
        return typeOf(stats);
      case 'link':
        return stats.isSymbolicLink() ? `link to ${readlinkSync(path)}` : typeOf(stats);
      case 'real':
        return `${typeOf(stats)} ${this.#root.portable(realpathSync(path))}`;
      case 'list':
      case 'tree':
        return stats.isDirectory() ? toHex(xxhash(Buffer.from(listFolder(path, kind === 'tree')))) : typeOf(stats);
      case 'size':
        return String(stats.size);
      case 'mtime':
        return String(stats.mtimeMs);
      case 'mode':
        return String(stats.mode);
      case 'inode':
        return stampOf(stats);
    }
  }

  #hashFile(path: string, stats: fs.Stats): string {
    const stamp = stampOf(stats);
    const known = this.#hashes.get(path);
    if (known?.stamp === stamp) return known.hash;
    const hash = hashContent(path, stats.size);
    // A file written in the same clock tick as our stat could change again unseen, so it is hashed anew each time.
    if (Date.now() - stats.ctimeMs > TICK_MS) this.#hashes.set(path, { stamp, hash });
    return hash;
  }
}

/** Unlike the modification time, the change time cannot be set back. */
function stampOf({ ino, size, mtimeMs, ctimeMs }: fs.Stats): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

function typeOf(entry: fs.Stats | fs.Dirent): string {
  return entry.isFile() ? 'file' : entry.isDirectory() ? 'folder' : entry.isSymbolicLink() ? 'link' : 'special';
}

function hashContent(path: string, size: number): string {
  chunk ??= Buffer.allocUnsafeSlow(256 * 1024);
  const fd = openSync(path, 'r');
  try {
    let length = readSync(fd, chunk);
    if (length === size && size < chunk.length) return toHex(xxhash(chunk.subarray(0, length)));
    const hash = new Xxhash();
    for (; length > 0; length = readSync(fd, chunk)) hash.update(chunk.subarray(0, length));
    return toHex(hash.digest());
  } finally {
    closeSync(fd);
  }
}

function listFolder(path: string, deep: boolean): string {
  const entries = readdirSync(path, { withFileTypes: true }).map((entry) => {
    const below = deep && entry.isDirectory() ? listFolder(join(path, entry.name), true) : '';
    return `${entry.name}/${typeOf(entry)}/${below}\0`;
  });
  return `(${entries.sort().join('')})`;
}
