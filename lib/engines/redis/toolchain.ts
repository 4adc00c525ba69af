import { readFileSync } from 'node:fs';
import { canonical } from '../../hash/canonical.js';
import { sha256 } from '../../hash/sha256.js';
import type { Root } from '../../inputs/root.js';
import { isObject } from '../../options.js';
import { PROTOCOL } from './protocol.js';

type Options = Record<string, unknown>;

const isSimple = (value: unknown): boolean => typeof value !== 'object' || value === null;

/** The Babel options that a job may bring. None of them names code or a file, and tools vary them from file to file. */
const PER_FILE: Record<string, (value: unknown) => boolean> = {
  caller: (value) => isObject(value) && Object.values(value).every(isSimple),
  comments: isSimple,
  compact: isSimple,
  highlightCode: isSimple,
  inputSourceMap: (value) => typeof value === 'boolean' || isObject(value),
  minified: isSimple,
  retainLines: isSimple,
  sourceFileName: isSimple,
  sourceMap: isSimple,
  sourceMaps: isSimple,
  sourceRoot: isSimple,
  sourceType: isSimple,
  ast: (value) => value === false,
};

export interface Toolchain {
  transformer: string;
  options: Options;
  /** The hash of the salt and of Node's resolution flags. No recorded input would show that a host has others. */
  settings: string | undefined;
}

export interface SplitOptions {
  /** Names the queue. The fixed options never travel: a host on that queue has the same ones of its own. */
  toolchain: string;
  fixed: Options;
  perFile: Options;
}

/** Names what clients and hosts must have in common, in a way that does not depend on where the checkout is. */
export class Toolchains {
  /** Names all the hosts of one project. */
  readonly fleet: string;
  readonly #root: Root;

  constructor(root: Root, queue: string | undefined) {
    const { version } = require('../../../../package.json') as { version: string };
    this.#root = root;
    this.fleet = digest(JSON.stringify([PROTOCOL, version, queue ?? packageName(root)]));
  }

  split({ transformer, options, settings }: Toolchain): SplitOptions {
    const root = this.#root;
    const { fixed, perFile } = transformer === 'babel' ? this.#splitBabel(options) : { fixed: options, perFile: {} };
    const name = root.resolve(transformer) === transformer ? `./${root.portable(transformer)}` : transformer;
    const mapString = (text: string): string =>
      root.inside(text) === undefined ? `=${text}` : `<${root.inside(text)}`;
    return { toolchain: digest(canonical([this.fleet, settings, name, fixed], { mapString })), fixed, perFile };
  }

  #splitBabel(options: Options): Omit<SplitOptions, 'toolchain'> {
    const root = this.#root;
    const isRoot = (value: unknown): boolean => typeof value === 'string' && root.inside(value) === '.';
    const isDefault = (name: string): boolean =>
      options[name] === undefined ||
      (['cwd', 'root'].includes(name) && isRoot(options[name]) && isRoot(options.cwd ?? root.path));
    const fixed: [string, unknown][] = [];
    const perFile: [string, unknown][] = [];
    for (const name of Object.keys(options).sort()) {
      const value = options[name];
      // A host would not notice the client's root in its output, and the result would be cached for any root.
      const travels = isPerFile(name, value) && !mentions(root, value);
      if (!isDefault(name)) (travels ? perFile : fixed).push([name, value]);
    }
    return { fixed: Object.fromEntries(fixed), perFile: Object.fromEntries(perFile) };
  }
}

export function isPerFile(name: string, value: unknown): boolean {
  return Object.hasOwn(PER_FILE, name) && PER_FILE[name]?.(value) === true;
}

function mentions(root: Root, value: unknown): boolean {
  if (typeof value === 'string') return root.inside(value) !== undefined;
  return typeof value === 'object' && value !== null && Object.values(value).some((item) => mentions(root, item));
}

function packageName(root: Root): unknown {
  try {
    return JSON.parse(readFileSync(root.resolve('package.json'), 'utf8').trim()).name ?? '';
  } catch {
    return '';
  }
}

function digest(text: string): string {
  return sha256(text).toString('hex', 0, 12);
}
