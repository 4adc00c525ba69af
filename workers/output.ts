import { inspect } from 'node:util';
import { serialize } from 'node:v8';
import { FarmError } from '../lib/errors.js';
import type { Output } from '../lib/inputs/exchange.js';
import { explainUnsendable } from '../lib/pool/unsendable.js';

/** What a transformer returned, checked and serialized. `mapName` is the job's `sourceFileName` option. */
export function encodeOutput(result: unknown, filename: string, source: string | Buffer, mapName: unknown): Buffer {
  const { code, map, metadata, ignored } = (result ?? {}) as Partial<Record<keyof Output, unknown>>;
  if (typeof code !== 'string' && !(code instanceof Uint8Array)) {
    const found = inspect(result, { depth: 0, maxStringLength: 60 });
    const message = `The transformer must return { code }, with a string or a Buffer, but for ${filename} it returned ${found}.`;
    throw new FarmError('ERR_FARM_INVALID_TRANSFORMER', message);
  }
  const output: Output = {
    code: typeof code === 'string' ? code : Buffer.from(code.buffer, code.byteOffset, code.length),
    ...withoutKnown(plainMap(map, filename), source, mapName === filename ? filename : undefined),
    metadata: metadata ?? {},
    ignored: ignored === true,
  };
  try {
    return serialize(output);
  } catch (error) {
    throw explainUnsendable(filename, 'result', output, error);
  }
}

/** Tools give a source map as an object, as JSON, or as a generator that knows its JSON. `wanted && map` gives false. */
function plainMap(map: unknown, filename: string): object | null {
  if (!map) return null;
  const { toJSON } = map as { toJSON?: unknown };
  const plain = typeof toJSON === 'function' ? toJSON.call(map) : map;
  let cause: unknown;
  try {
    const parsed = typeof plain === 'string' ? JSON.parse(plain) : plain;
    if (typeof parsed === 'object') return parsed;
  } catch (error) {
    cause = error;
  }
  const found = inspect(plain, { maxStringLength: 60 });
  const message = `The transformer's map must be an object, its JSON, or null, but for ${filename} it is ${found}.`;
  throw new FarmError('ERR_FARM_INVALID_TRANSFORMER', message, { cause });
}

/** Leaves out of a map what the job itself says, and the parent puts back. */
function withoutKnown(
  map: object | null,
  source: string | Buffer,
  name: string | undefined,
): Pick<Output, 'map' | 'mapHasSource' | 'mapHasName'> {
  const { sources, sourcesContent } = (map ?? {}) as { sources?: unknown; sourcesContent?: unknown };
  const mapHasSource = Array.isArray(sourcesContent) && sourcesContent[0] === source.toString();
  const mapHasName = Array.isArray(sources) && name !== undefined && sources[0] === name;
  const rest = {
    ...(mapHasSource && { sourcesContent: sourcesContent.with(0, null) }),
    ...(mapHasName && { sources: sources.with(0, null) }),
  };
  return { map: map && { ...map, ...rest }, mapHasSource, mapHasName };
}
