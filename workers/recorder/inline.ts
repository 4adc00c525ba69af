import Module from 'node:module';
import { basename } from 'node:path';
import { ABSENT, type InputSet } from '../../lib/inputs/input.js';
import { isEsm, modulesOf } from './modules.js';
import type { Recorder } from './recorder.js';
import { currentRecorder } from './scope.js';

const privateCaches = new WeakMap<Recorder, Record<string, object>>();
/** Node never forgets a package.json or where a link leads, so these are the states that it may be holding. */
const firstStates = new Map<string, string>();
const doubts = new WeakMap<Recorder, string>();
let installed = false;

/**
 * Inline, a module that the host has loaded would be reused, with its old code and with what it read unseen. So each
 * inline transformer gets CommonJS caches of its own.
 */
export function isolateModules(recorder: Recorder): void {
  privateCaches.set(recorder, { _cache: Object.create(null), _pathCache: Object.create(null) });
  if (installed) return;
  installed = true;
  for (const name of ['_cache', '_pathCache']) {
    let ofHost: unknown = Reflect.get(Module, name);
    Object.defineProperty(Module, name, {
      enumerable: true,
      configurable: true,
      get: () => privateCaches.get(currentRecorder() as Recorder)?.[name] ?? ofHost,
      set(value) {
        ofHost = value;
      },
    });
  }
}

/** A file that Node may be serving from before this transformer began. It cannot load ES modules twice. */
export function findHeldFile(recorder: Recorder, newSets: readonly InputSet[]): string | undefined {
  const { loaded, imported } = modulesOf(recorder);
  for (const [kind, name, state, origin] of newSets.flatMap((set) => set.inputs)) {
    const path = origin ?? recorder.root.resolve(name);
    if (state !== ABSENT && (kind === 'real' || (kind === 'file' && basename(name) === 'package.json'))) {
      const key = `${recorder.root.path}\0${kind}\0${name}`;
      if (state === (firstStates.get(key) ?? state)) firstStates.set(key, state);
      else doubts.set(recorder, path);
    }
    // An import with a computed name, such as Babel's of a config, shows only in the look that comes before it.
    if (kind === 'type' && state === 'file' && !name.includes('node_modules/')) imported.add(path);
  }
  for (const file of imported) if (!loaded.has(file) && isEsm(file)) doubts.set(recorder, file);
  imported.clear();
  return doubts.get(recorder);
}
