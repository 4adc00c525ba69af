import { existsSync, readdirSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { factState, ROOT_FACT } from '../../lib/inputs/facts.js';
import {
  ABSENT,
  createInputSet,
  type Input,
  type InputKind,
  type InputSet,
  type PathKind,
} from '../../lib/inputs/input.js';
import { Observer } from '../../lib/inputs/observer.js';
import type { Root } from '../../lib/inputs/root.js';
import { unrecorded } from './scope.js';

/** This package's own files are no inputs: a cache must outlive an upgrade, and the key carries what matters of them. */
export const OWN_FILES: string = dirname(dirname(__dirname)) + sep;

const MIN_SCRATCH_LIMIT = 64;

interface Seen {
  input: Input;
  /** For a path: asks again. */
  look: ((expected?: string) => string) | undefined;
  shared: boolean;
}

export interface Recorded {
  inputs: string[];
  sets: InputSet[];
}

/**
 * What one worker's transformer has depended on. Transformers remember things between jobs, so an input counts for
 * every later job, unless it is known to belong to one. Shared inputs grow a chain of sets, one link at a time.
 */
export class Recorder {
  readonly root: Root;
  /** Something that was recorded has since changed. Nothing from here on can be described truthfully. */
  outdated = false;
  /** The highest folder that holds the root and an input: the checkout, as far as can be told. */
  checkout: string;
  /** Picks out the lookups that the transformer repeats for every job that they concern. */
  isJobLookup: (path: string, caller: () => string) => boolean = () => false;
  /** Picks out the files of a compiler that reads a file's mtime only to tell when to read the file again. */
  isCompiler: (caller: string) => boolean = (caller) => caller.includes('/@babel/core/lib/');
  readonly notices = new Set<string>();

  readonly #observer: Observer;
  readonly #seen = new Map<string, Seen>();
  readonly #sent = new Set<string>();
  #tip: string | null = null;
  #newlyShared: Input[] = [];
  readonly #ofJob = new Set<Seen>();
  /** What was read since the last check, each file with its stamp at the time. */
  readonly #touched = new Map<Seen, [path: string, stamp: string] | undefined>();
  #lastOwn: { inputs: Input[]; id: string | null } = { inputs: [], id: null };
  readonly #written = new Set<string>();
  readonly #scratchFolders = new Set<string>();
  #scratchLimit = MIN_SCRATCH_LIMIT;

  constructor(root: Root) {
    this.root = root;
    this.checkout = root.path;
    this.#observer = new Observer(root);
  }

  /** Records a question about a path, before the transformer gets its answer. Returns the state. */
  notePath(kind: PathKind, path: string, forJob: boolean = false): string {
    let seen = this.#seen.get(`${kind} ${path}`);
    if (seen === undefined || !this.#touched.has(seen)) {
      const look = (expected?: string): string => unrecorded(() => this.#observer.observe(kind, path, expected));
      if (this.#isOwn(path)) return look();
      const stamp = kind === 'file' ? this.#stamp(path) : undefined;
      const state = look();
      seen ??= this.#add(`${kind} ${path}`, this.#pathInput(kind, path, state), look);
      if (state !== seen.input[2]) this.outdated = true;
      this.#touched.set(seen, stamp === undefined ? undefined : [path, stamp]);
    }
    this.#count(seen, forJob);
    return seen.input[2];
  }

  /** Records a file, or a folder with everything in it. */
  noteContent(path: string, forJob: boolean = false): void {
    if (this.notePath('file', path, forJob) !== 'folder') return;
    this.notePath('list', path, forJob);
    for (const name of unrecorded(() => readdirSync(path))) this.noteContent(join(path, name), forJob);
  }

  /** For a transformer that will reuse what this job has looked up so far: call the result in each job that does. */
  rememberJobInputs(): () => void {
    const inputs = [...this.#ofJob];
    return () => {
      for (const seen of inputs) this.#count(seen, true);
    };
  }

  has(kind: InputKind, name: string): boolean {
    return this.#seen.has(`${kind} ${name}`);
  }

  noteValue(kind: 'env' | 'env-names' | 'fact', name: string, state: string, forJob: boolean = false): void {
    const seen = this.#seen.get(`${kind} ${name}`) ?? this.#add(`${kind} ${name}`, [kind, name, state], undefined);
    if (state !== seen.input[2]) this.outdated = true;
    this.#count(seen, forJob);
  }

  noteFact(name: string): void {
    this.noteValue(
      'fact',
      name,
      unrecorded(() => factState(name, this.root)),
      name === ROOT_FACT,
    );
  }

  /** What a job writes before it reads, it does not depend on. */
  noteWritten(path: string): void {
    if (!this.has('file', path)) this.#written.add(path);
  }

  noteScratchFolder(path: string): void {
    const folders = this.#scratchFolders.add(path);
    if (folders.size < this.#scratchLimit) return;
    for (const folder of folders) if (!unrecorded(() => existsSync(folder))) folders.delete(folder);
    this.#scratchLimit = Math.max(MIN_SCRATCH_LIMIT, folders.size * 2);
  }

  /** Looks again at what was read since the last time, which may have changed between our look and that read. */
  verify(): void {
    for (const [seen, stamped] of this.#touched) {
      if (stamped && this.#stamp(stamped[0]) !== stamped[1]) this.outdated = true;
      if (seen.look?.(seen.input[2]) !== seen.input[2]) this.outdated = true;
    }
    this.#touched.clear();
  }

  endJob(): Recorded {
    this.verify();
    const sets: InputSet[] = [];
    const close = (parent: string | null, inputs: Input[]): string => {
      const set = createInputSet(parent, inputs.sort(byName));
      if (!this.#sent.has(set.id)) sets.push(set);
      this.#sent.add(set.id);
      return set.id;
    };
    if (this.#newlyShared.length > 0) this.#tip = close(this.#tip, withoutImplied(this.#newlyShared));
    const own = [...this.#ofJob].filter((seen) => !seen.shared).map((seen) => seen.input);
    // Neighbouring files have the same lookups, and naming a set takes a sort and a hash.
    const isAsBefore =
      own.length === this.#lastOwn.inputs.length && own.every((input, at) => input === this.#lastOwn.inputs[at]);
    if (!isAsBefore) this.#lastOwn = { inputs: own, id: own.length > 0 ? close(null, [...own]) : null };
    const inputs = [this.#tip, this.#lastOwn.id].filter((id) => id !== null);
    this.#newlyShared = [];
    this.#ofJob.clear();
    this.#written.clear();
    return { inputs, sets };
  }

  #add(key: string, input: Input, look: Seen['look']): Seen {
    const seen = { input, look, shared: false };
    this.#seen.set(key, seen);
    return seen;
  }

  #count(seen: Seen, forJob: boolean): void {
    if (seen.shared) return;
    if (forJob) {
      this.#ofJob.add(seen);
    } else {
      seen.shared = true;
      this.#newlyShared.push(seen.input);
    }
  }

  #stamp(path: string): string {
    return unrecorded(() => this.#observer.observe('inode', path));
  }

  #isOwn(path: string): boolean {
    if (path.startsWith(OWN_FILES) || this.#written.has(path)) return true;
    for (let folder = path; this.#scratchFolders.size > 0 && folder !== dirname(folder); folder = dirname(folder)) {
      if (this.#scratchFolders.has(folder)) return true;
    }
    return false;
  }

  #pathInput(kind: PathKind, path: string, state: string): Input {
    const inside = this.root.inside(path);
    if (inside !== undefined) return [kind, inside, state];
    const name = this.root.relative(path);
    if (kind === 'file' && state !== ABSENT && this.root.portable(path) === name) {
      const folder = this.root.sharedFolder(name);
      if (folder.length < this.checkout.length) this.checkout = folder;
    }
    return [kind, name, state, path];
  }
}

/** That a file has some content says that it is a file. */
function withoutImplied(inputs: Input[]): Input[] {
  const read = new Set(inputs.filter(([kind, , state]) => kind === 'file' && state !== ABSENT).map(([, name]) => name));
  return inputs.filter(([kind, name, state]) => !(kind === 'type' && state === 'file' && read.has(name)));
}

function byName(a: Input, b: Input): number {
  return a[1] === b[1] ? (a[0] < b[0] ? -1 : 1) : a[1] < b[1] ? -1 : 1;
}
