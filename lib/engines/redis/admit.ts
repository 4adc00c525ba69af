import { serialize } from 'node:v8';
import { decodeSource } from '../../../workers/decode.js';
import { FarmError } from '../../errors.js';
import type { Work } from '../../inputs/exchange.js';
import type { Root } from '../../inputs/root.js';
import { isObject } from '../../options.js';
import type { Task } from './protocol.js';
import { isPerFile, type Toolchain } from './toolchain.js';

/** Babel takes whatever is not an inline map, by this very prefix, for the name of a file, and reads that. */
const NAMES_A_MAP =
  /[@#][ \t]+sourceMappingURL=(?!data:(?:application|text)\/json;(?:charset[:=]\S{1,40}?;)?base64,)[^\s'"`]/;

/** A task as this host's own work. Nothing that the client says is trusted, and what is not allowed is refused. */
export function admit({ name, source, options, namesMap }: Task, offer: Toolchain, root: Root): Work {
  const refuse = (problem: string): never => {
    throw new FarmError('ERR_FARM_REFUSED', `a host refused ${String(name)}, because ${problem}`);
  };
  const filename = typeof name === 'string' && !name.includes('\0') ? root.resolve(name) : root.path;
  if (filename === root.path || root.inside(filename) !== name) refuse('it is not inside the root');
  if (!(typeof source === 'string' || Buffer.isBuffer(source)) || !isObject(options)) refuse('it has the wrong form');

  const isBabel = offer.transformer === 'babel';
  const all = { ...offer.options, ...options, ...(isBabel && namesMap && { sourceFileName: filename }) };
  for (const [option, value] of Object.entries(options)) {
    if (!isBabel || !isPerFile(option, value)) refuse(`a job cannot set the option ${option}`);
  }
  const { inputSourceMap } = all as { inputSourceMap?: unknown };
  if (isBabel && inputSourceMap !== false && !isObject(inputSourceMap) && namesAMap(source, name)) {
    refuse('its sourceMappingURL comment names a file to read');
  }
  return { filename, source, options: serialize(all) };
}

function namesAMap(source: string | Buffer, name: string): boolean {
  try {
    return NAMES_A_MAP.test(decodeSource(source, name, true));
  } catch {
    // The worker fails in the same way, before Babel sees it.
    return false;
  }
}
