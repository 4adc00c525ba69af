import fs from 'node:fs';
import { dirname, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import type { PathKind } from '../../lib/inputs/input.js';
import { noteEsmRead } from './modules.js';
import type { Recorder } from './recorder.js';
import { type AnyFunction, callerFile, currentRecorder, intercept, unrecorded } from './scope.js';

/** Sees a call before it runs. It may return a function, which then sees the result and may replace it. */
type Spy = (recorder: Recorder, path: string, args: unknown[]) => ((result: unknown) => unknown) | undefined;

const asks =
  (kind: PathKind): Spy =>
  (recorder, path) =>
    void note(recorder, kind, path);

const lists: Spy = (recorder, path, [, options]) =>
  void note(recorder, (options as { recursive?: boolean } | undefined)?.recursive ? 'tree' : 'list', path);

const stats =
  (kind: PathKind): Spy =>
  (recorder, path) => {
    // Babel looks at a config's mtime only to tell when to read the file again.
    return note(recorder, kind, path) ? undefined : (result) => watchStats(result, path);
  };

const copies: Spy = (recorder, path) => void recorder.noteContent(path);

/** The path behind each descriptor, for `fstat`. A number that is used again replaces its entry. */
const openPaths = new Map<unknown, string>();

const SPIES: Record<string, Spy> = {
  readFile: (recorder, path, [target]) => void read(recorder, path, target),
  open(recorder, path, [target, flags]) {
    if (truncates(flags)) recorder.noteWritten(path);
    else if (typeof flags === 'string' ? /[r+]/.test(flags) : !(Number(flags) & fs.constants.O_WRONLY)) {
      read(recorder, path, target);
    }
    return (opened) => {
      if (typeof opened === 'number') openPaths.set(opened, path);
      else
        intercept(opened as object, 'stat', (_, __, proceed) =>
          mapResult([], proceed, (result) => watchStats(result, path)),
        );
      return opened;
    };
  },
  openAsBlob: asks('file'),
  exists: asks('type'),
  access: (recorder, path, [, mode]) =>
    void note(recorder, typeof mode === 'number' && mode > 0 ? 'mode' : 'type', path),
  stat: stats('type'),
  lstat: stats('link'),
  fstat: (_, path) => (result) => watchStats(result, path),
  readlink: asks('link'),
  realpath: asks('real'),
  readdir: lists,
  opendir: lists,
  copyFile: copies,
  cp: copies,
  writeFile(recorder, path, [, , options]) {
    if (truncates((options as { flag?: unknown } | undefined)?.flag ?? 'w')) recorder.noteWritten(path);
    return undefined;
  },
  mkdtemp: (recorder) => (folder) => {
    recorder.noteScratchFolder(resolve(String(folder)));
    return folder;
  },
};

/** Records what is asked of the file system, through the sync, callback and promise forms. Streams go through `open`. */
export function watchFs(): void {
  const promisedExists = Reflect.get(fs.exists, promisify.custom);
  for (const [name, spy] of Object.entries(SPIES)) {
    const forms: [object, string][] = [
      [fs, name],
      [fs, `${name}Sync`],
      [fs.promises, name],
    ];
    for (const [owner, key] of forms) watchCall(owner, key, spy);
  }
  for (const realpath of [fs.realpath, fs.realpathSync]) watchCall(realpath, 'native', asks('real'));
  if (promisedExists) Object.defineProperty(fs.exists, promisify.custom, { value: existsPromised });
}

/** Whether nothing of what the file held is left. An exclusive open leaves a file that exists as it is. */
function truncates(flags: unknown): boolean {
  const { O_TRUNC, O_EXCL } = fs.constants;
  return typeof flags === 'string' ? /^w\+?$/.test(flags) : (Number(flags) & (O_TRUNC | O_EXCL)) === O_TRUNC;
}

function existsPromised(path: string): Promise<boolean> {
  return new Promise((settle) => fs.exists(path, settle));
}

function watchCall(owner: object, name: string, spy: Spy): void {
  intercept(owner, name, (recorder, args, proceed) => {
    const path = name.startsWith('fstat') ? openPaths.get(args[0]) : pathOf(args[0]);
    if (path === undefined) return proceed();
    const after = spy(recorder, path, args);
    // One fs function may call others, which would record the same thing again, and for every later job.
    const quietly = name.endsWith('Sync') ? () => unrecorded(proceed) : proceed;
    return after ? mapResult(args, quietly, after) : quietly();
  });
}

function mapResult(args: unknown[], proceed: () => unknown, map: (result: unknown) => unknown): unknown {
  const callback = args.at(-1);
  if (typeof callback === 'function') {
    args[args.length - 1] = (error: unknown, result: unknown) =>
      error ? callback(error) : callback(error, map(result));
    return proceed();
  }
  const result = proceed();
  return result instanceof Promise ? result.then(map) : map(result);
}

function pathOf(target: unknown): string | undefined {
  try {
    if (typeof target === 'string') return resolve(target);
    if (target instanceof Uint8Array) return resolve(Buffer.from(target).toString());
    return typeof (target as URL | undefined)?.href === 'string' ? resolve(fileURLToPath(target as URL)) : undefined;
  } catch {
    // The call itself will say what is wrong with its argument.
    return undefined;
  }
}

/** Who asked. A built-in transformer's `isJobLookup` calls this, so its own frame is passed over too. */
function asker(): string {
  return callerFile(dirname(__dirname));
}

/** Returns whether the question belongs to this job alone. */
function note(recorder: Recorder, kind: PathKind, path: string): boolean {
  // The folders above the root are always there, and how many there are says nothing about the project.
  const isAbove = (recorder.root.path + sep).startsWith(path.endsWith(sep) ? path : path + sep);
  if (isAbove && (kind === 'type' || kind === 'link')) return false;
  const forJob = recorder.isJobLookup(path, asker);
  recorder.notePath(kind, path, forJob);
  return forJob;
}

function read(recorder: Recorder, path: string, target: unknown): void {
  recorder.notePath('file', path, path.endsWith('.map') && recorder.isJobLookup(path, asker));
  // Node's ES module loader reads through these same functions, and by URL.
  if (typeof target === 'object' && /\.[cm]?[jt]s$/.test(path)) noteEsmRead(recorder, path);
}

/** Most callers of `stat` want the type alone. Times and sizes change with a fresh clone, so they count only if read. */
function watchStats(result: unknown, path: string): unknown {
  if (typeof result !== 'object' || result === null) return result;
  return new Proxy(result, {
    get(target, key) {
      const value = Reflect.get(target, key);
      const kind = typeof key === 'string' ? kindOfField(key) : undefined;
      const recorder = kind && currentRecorder();
      // Babel's config may have any name, and Node looks at sizes to copy and to remove.
      if (recorder) {
        const caller = callerFile();
        if (!caller.startsWith('node:internal/fs') && !recorder.isCompiler(caller)) recorder.notePath(kind, path);
      }
      return typeof value === 'function' && key !== 'constructor' ? (value as AnyFunction).bind(target) : value;
    },
  });
}

function kindOfField(field: string): PathKind | undefined {
  if (field === 'size' || field === 'mode') return field;
  if (field.startsWith('mtime')) return 'mtime';
  return /^(ino$|ctime|birthtime)/.test(field) ? 'inode' : undefined;
}
