import { pathToFileURL } from 'node:url';
import type { Response } from '../../inputs/exchange.js';
import type { Root } from '../../inputs/root.js';
import { isObject } from '../../options.js';

/** Rewrites the host's root as the client's, in text that is meant for people. Output is never touched. */
export class Relocation {
  readonly #spellings: Map<string, string>;
  readonly #pattern: RegExp;

  constructor(from: Root, to: string) {
    const paths = [from.path, from.realPath];
    this.#spellings = new Map([
      ...paths.map((path) => [pathToFileURL(path).href, pathToFileURL(to).href] as const),
      ...paths.map((path) => [path, to] as const),
    ]);
    const escaped = [...this.#spellings.keys()].map((text) => text.replace(/[^\w]/g, '\\$&'));
    // /srv/app is no part of /srv/app-2 or of /home/srv/app. A colour's escape code may come just before it.
    this.#pattern = new RegExp(`(?:(?<![\\w.-])|(?<=\\[[\\d;]*m))(?:${escaped.join('|')})(?![\\w-]|\\.\\w)`, 'g');
  }

  text(text: string): string {
    return text.replace(this.#pattern, (found) => this.#spellings.get(found) ?? found);
  }

  response(response: Response): Response {
    const { error, warnings, notices, printed } = response;
    return {
      ...response,
      ...(this.#within({ error, warnings, notices }) as object),
      ...(printed && { printed: printed.map(([name, chunk]) => [name, this.#bytes(chunk)]) }),
    };
  }

  #bytes(chunk: Uint8Array): Uint8Array {
    const text = Buffer.from(chunk).toString();
    const moved = this.text(text);
    return moved === text ? chunk : Buffer.from(moved);
  }

  /** `seen` is for the cycles that an error's fields may have. */
  #within(value: unknown, seen: Set<unknown> = new Set()): unknown {
    if (typeof value === 'string') return this.text(value);
    const isPlain = Array.isArray(value) || (isObject(value) && Object.getPrototypeOf(value) === Object.prototype);
    if (!isPlain || seen.has(value)) return value;
    seen.add(value);
    for (const [key, item] of Object.entries(value)) Reflect.set(value, key, this.#within(item, seen));
    return value;
  }
}
