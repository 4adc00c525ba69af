import type * as Worker from '../../../workers/file-map.js';
import type { Pool } from '../../pool/pool.js';
import { isGone, unreadable, unscannable } from './errors.js';
import { type FileNode, importsOf, sha1Of, UNSURE } from './nodes.js';
import { Pace } from './pace.js';
import type { Settings } from './settings.js';

const WORKER = '../../../workers/file-map.js';

// Work is estimated in microseconds.
const COST = { file: 25, hashedByte: 0.002, scannedByte: 0.01 };
const CHUNK_COST = 8_000;
/** With less to do, threads would take longer to start than they save. */
const POOL_COST = 150_000;

interface Chunk {
  jobs: Worker.Job[];
  files: FileNode[];
  olds: (FileNode | undefined)[];
  cost: number;
}

/** Fills in the hashes and imports of the files that one crawl finds, while it goes on if there are many. */
export class Reader {
  /** How many files were opened. */
  count = 0;
  readonly #settings: Settings;
  readonly #waiting: Chunk[] = [];
  readonly #running: Promise<void>[] = [];
  #cost = 0;
  #pool: Pool<typeof Worker> | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  add(file: FileNode, old: FileNode | undefined): void {
    const scan = this.#settings.scans(file.path);
    // Where a stamp cannot tell whether a file changed, its hash does.
    if (!this.#settings.computeSha1 && !scan && file.stamp !== UNSURE && old?.stamp !== UNSURE) return;

    let chunk = this.#waiting.at(-1);
    if (chunk === undefined || chunk.cost >= CHUNK_COST) {
      if (this.#cost >= POOL_COST) this.#dispatch();
      chunk = { jobs: [], files: [], olds: [], cost: 0 };
      this.#waiting.push(chunk);
    }
    const cost = COST.file + file.size * (scan ? COST.scannedByte : COST.hashedByte);
    chunk.jobs.push({ path: file.path, scan, scanned: old && importsOf(old) && sha1Of(old) });
    chunk.files.push(file);
    chunk.olds.push(old);
    chunk.cost += cost;
    this.#cost += cost;
    this.count++;
  }

  async finish(): Promise<void> {
    if (this.#pool) this.#dispatch();
    const pace = new Pace();
    for (const chunk of this.#waiting.splice(0)) {
      const { read } = require(WORKER) as typeof Worker;
      this.#fill(chunk, await read(chunk.jobs, this.#settings.extractor));
      if (pace.isDue) await pace.rest();
    }
    await Promise.all(this.#running);
  }

  async end(): Promise<void> {
    await this.#pool?.end({ force: true });
  }

  #dispatch(): void {
    const { workers, extractor } = this.#settings;
    if (workers === 0) return;
    const { createPool } = require('../../pool/pool.js') as typeof import('../../pool/pool.js');
    this.#pool ??= createPool<typeof Worker>(require.resolve(WORKER), { runtime: 'thread', workers });
    for (const chunk of this.#waiting.splice(0)) {
      const running = this.#pool.run('read', [chunk.jobs, extractor]).then((results) => this.#fill(chunk, results));
      // finish() reports it, but may not have been called yet.
      running.catch(() => {});
      this.#running.push(running);
    }
  }

  #fill({ files, olds }: Chunk, results: Worker.Result[]): void {
    for (const [index, result] of results.entries()) {
      const file = files[index] as FileNode;
      if (typeof result === 'string') file.facts = result;
      else if (result === undefined) file.facts = (olds[index] as FileNode).facts;
      else this.#failed(file, result);
    }
  }

  #failed(file: FileNode, { sha1, error }: Worker.Failure): void {
    file.facts = sha1;
    file.stamp = UNSURE;
    if (sha1 !== '') this.#settings.warn(unscannable(file.path, error));
    else if (!isGone(error)) this.#settings.warn(unreadable(file.path, error));
  }
}
