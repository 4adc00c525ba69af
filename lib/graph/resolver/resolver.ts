import * as is from '../../options.js';
import type { FileMap } from '../file-map/types.js';
import { Places } from './places.js';
import { createModes } from './settings.js';
import { resolveSpecifier } from './specifiers.js';
import type { Resolution, Resolve, ResolveRequest, ResolverOptions } from './types.js';

const aMap: is.Rule = ['what `await createFileMap()` gives', (value) => is.isObject(value) && is.isObject(value.view)];
export const aResolution: is.Rule = [
  "{ type: 'file', path }, { type: 'assets', paths }, { type: 'builtin', name } or { type: 'empty' }",
  (value) =>
    is.isObject(value) &&
    ((value.type === 'file' && is.aPath[1](value.path)) ||
      (value.type === 'assets' && is.listOf(is.aPath)[1](value.paths)) ||
      (value.type === 'builtin' && typeof value.name === 'string') ||
      value.type === 'empty'),
];

/** A function that says where an import leads, from what the map holds at the time of the call. */
export function createResolver(map: FileMap, options: ResolverOptions = {}): Resolve {
  is.checkValue('createResolver', 'map', map, aMap);
  const modeOf = createModes(map.root, options);
  const { resolveRequest } = options;
  let places = new Places(map);

  function resolve(specifier: string, fromFile: string, request: ResolveRequest = {}): Resolution {
    if (typeof specifier !== 'string') is.checkValue('resolve', 'specifier', specifier, is.aString);
    if (typeof fromFile !== 'string' || fromFile === '') is.checkValue('resolve', 'fromFile', fromFile, is.aPath);
    const mode = modeOf(request);
    // Everything remembered hangs from `places`, so nothing outlives a change.
    if (places.version !== map.view.version) places = new Places(map);
    const place = places.ofFile(fromFile);
    const answers = place.answersIn(mode);
    let answer = answers.get(specifier);
    if (answer === undefined) {
      const search = { specifier, fromFile, mode, places, isExact: mode.isExact, redirectedBy: [], tried: [] };
      answer = Object.freeze(resolveSpecifier(search, place));
      answers.set(specifier, answer);
    }
    return answer;
  }

  function resolveWithHook(specifier: string, fromFile: string, request: ResolveRequest = {}): Resolution {
    // A hook that forgets to pass the request on still means this platform and kind.
    const next: typeof resolve = (name, from, other = request) => resolve(name, from, other);
    const answer = resolveRequest?.(specifier, fromFile, request, next) ?? next(specifier, fromFile);
    is.checkValue('resolveRequest', 'result', answer, aResolution);
    return answer;
  }

  return Object.assign(resolveRequest ? resolveWithHook : resolve, { map });
}
