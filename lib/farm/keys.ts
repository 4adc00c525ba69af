import { closeSync, constants, fstatSync, openSync, readFileSync, readSync } from 'node:fs';
import { sep } from 'node:path';
import { serialize } from 'node:v8';
import { SourceError } from '../errors.js';
import { canonical } from '../hash/canonical.js';
import { sha256 } from '../hash/sha256.js';
import * as is from '../options.js';
import { groupFlags } from '../pool/inherit.js';
import type { FarmSettings } from './settings.js';
import type { Job } from './types.js';

/** Raise it when the same job would give other output through this package's own code, or entries change form. */
const FORMAT = 1;
/** Node flags that change which file a module's name leads to. */
const RESOLUTION_FLAG = /^(-C|--conditions|--preserve-symlinks)(=|$)/;

const jobRules: is.Rules<Job> = {
  filename: is.aString,
  source: is.either(is.aString, is.someBytes),
  options: is.anObject,
};
const aJob: is.Rule = ['an object such as { filename }', is.isObject];
const aFilename: is.Rule = ['a path', (value) => typeof value === 'string' && value !== ''];

/** A job as it was when it was asked for. */
export interface KeyedJob {
  filename: string;
  source: string | Buffer;
  /** Serialized. */
  options: Buffer;
  key: Buffer;
  /** The parts of the key, apart from the source, for `why`. */
  parts: { file: string; options: string; settings: string };
}

/** Reads jobs and gives them their keys: SHA-256 of the format, transformer, options, root-relative path and source. */
export class Keys {
  readonly #settings: FarmSettings;
  readonly #transformer: string;
  readonly #settingsHash: string;
  readonly #options: { value: object; bytes: Buffer; hash: string };

  constructor(settings: FarmSettings) {
    const { transformer, root } = settings;
    this.#settings = settings;
    this.#transformer = root.resolve(transformer) === transformer ? `./${root.portable(transformer)}` : transformer;
    this.#settingsHash = hashSettings(settings);
    const encoded = this.#encode('createFarm', settings.options);
    this.#options = { ...encoded, value: structuredClone(settings.options) };
  }

  /** Throws for a job that is not well formed, before anything is counted. */
  filenameOf(job: Job): string {
    is.checkValue('The farm', 'job', job, aJob);
    is.checkOptions('A job', job, jobRules);
    is.checkValue('A job', 'filename', job.filename, aFilename);
    return this.#settings.root.resolve(job.filename);
  }

  keyOf(job: Job, filename: string): KeyedJob {
    const options = job.options ? this.#encode(filename, { ...this.#options.value, ...job.options }) : this.#options;
    if (job.source !== undefined) this.#checkSize(Buffer.byteLength(job.source), filename);
    const source = typeof job.source === 'object' ? Buffer.from(job.source) : (job.source ?? this.#read(filename));
    const file = JSON.stringify([FORMAT, this.#transformer, this.#settings.root.portable(filename)]);
    const parts = { file, options: options.hash, settings: this.#settingsHash };
    return { filename, source, options: options.bytes, parts, key: joinKey(parts, source) };
  }

  #read(filename: string): Buffer {
    // Opening a named pipe would otherwise block until something writes to it.
    const fd = openSync(filename, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
    try {
      const stats = fstatSync(fd);
      if (!stats.isFile()) throw new SourceError('ERR_FARM_NOT_A_FILE', filename, 'is not a regular file.');
      this.#checkSize(stats.size, filename);
      // The spare byte shows whether the file has grown, without another read.
      const bytes = Buffer.allocUnsafe(stats.size + 1);
      const length = readSync(fd, bytes, 0, bytes.length, 0);
      return length === stats.size ? bytes.subarray(0, length) : readFileSync(fd);
    } finally {
      closeSync(fd);
    }
  }

  #checkSize(size: number, filename: string): void {
    const { maxSourceSize } = this.#settings;
    if (size <= maxSourceSize) return;
    const problem = `is ${size} bytes, past the limit of ${maxSourceSize}. Leave it out, or raise maxSourceSize.`;
    throw new SourceError('ERR_FARM_SOURCE_TOO_LARGE', filename, problem);
  }

  #encode(owner: string, options: object): { bytes: Buffer; hash: string } {
    const { root } = this.#settings;
    // Absolute paths into the project are common in options, and must not tie the key to where the project is.
    const mapString = (text: string): string => {
      if (root.inside(text) === undefined) return `=${text}`;
      return text.startsWith(root.path) ? `<${text.slice(root.path.length)}` : `>${text.slice(root.realPath.length)}`;
    };
    try {
      return { bytes: serialize(options), hash: digest(canonical(options, { mapString })) };
    } catch (cause) {
      const advice = 'Move it into a config file, such as babel.config.js, or name a plugin by its path.';
      const { explainUnsendable } = require('../pool/unsendable.js') as typeof import('../pool/unsendable.js');
      throw explainUnsendable(owner, 'options', options, cause, advice);
    }
  }
}

/** What a result depends on that is neither in its job nor among its recorded inputs. */
export function hashSettings({ cache, pool }: Pick<FarmSettings, 'cache' | 'pool'>): string {
  const flags = groupFlags([
    ...process.execArgv,
    ...(process.env.NODE_OPTIONS?.split(' ') ?? []),
    ...(pool.execArgv ?? []),
  ]);
  const resolution = flags.filter(([flag = '']) => RESOLUTION_FLAG.test(flag));
  return digest(canonical([cache ? (cache.salt ?? '') : '', sep, resolution]));
}

export function joinKey({ file, options, settings }: KeyedJob['parts'], source: string | Buffer): Buffer {
  // UTF-8 has no spelling for half a surrogate pair, so two such strings could share their bytes.
  const content =
    typeof source === 'string' && !source.isWellFormed() ? ['u', Buffer.from(source, 'utf16le')] : ['b', source];
  return sha256(file + options + settings, ...content);
}

function digest(text: string): string {
  return sha256(text).toString('hex');
}
