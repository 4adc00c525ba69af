import { readFileSync, realpathSync } from 'node:fs';
import Module from 'node:module';
import { basename, dirname, isAbsolute, join, resolve, sep } from 'node:path';
import { ABSENT } from '../../lib/inputs/input.js';
import { noteVariable } from './process.js';
import type { Recorder } from './recorder.js';
import { unrecorded } from './scope.js';

const loader = Module as unknown as { _nodeModulePaths(from: string): string[]; globalPaths: string[] };
const INSTALLED = `${sep}node_modules${sep}`;

/**
 * Node resolves modules in native code, out of the recorder's sight. This asks the same questions of the disk in the
 * same order, so that whatever would change the answer is recorded. Returns the file, where it follows from paths alone.
 */
export function noteResolution(recorder: Recorder, request: string, from: string): string | undefined {
  if (Module.isBuiltin(request)) return undefined;
  if (isAbsolute(request) || /^\.\.?([/\\]|$)/.test(request)) return probePath(recorder, resolve(from, request));

  const name = request.split('/', request.startsWith('@') ? 2 : 1).join('/');
  const subpath = `.${request.slice(name.length)}`;
  // An installed package that names itself finds the same files in node_modules.
  const scope = request.startsWith('#') || !from.includes(INSTALLED) ? findScope(recorder, from) : undefined;
  const own = scope === undefined ? undefined : readManifest(recorder, scope);
  if (scope && own?.exports && own.name === name) probeTargets(recorder, scope, own.exports, subpath);
  if (request.startsWith('#')) return scope && probeTargets(recorder, scope, own?.imports, request);

  for (const folder of [...loader._nodeModulePaths(from), undefined, ...loader.globalPaths]) {
    if (folder === undefined) {
      noteVariable(recorder, 'NODE_PATH');
      continue;
    }
    // Inside an installed package one absent folder stands for all that is not in it. In the project it would not
    // do: the cache itself makes a node_modules.
    if (folder.includes(INSTALLED) && recorder.notePath('type', folder) === ABSENT) continue;
    const place = recorder.notePath('real', join(folder, name));
    const isInstalled = place !== ABSENT;
    // A linked package is somebody's work in progress, and is looked at as closely as the project.
    const isLinked = place.startsWith('folder ') && !/[ /\\]node_modules[/\\]/.test(place);
    const home = isLinked ? unrecorded(() => realpathSync(join(folder, name))) : join(folder, name);
    const exports = isInstalled ? readManifest(recorder, home)?.exports : undefined;
    if (exports) return isLinked || name !== request ? probeTargets(recorder, home, exports, subpath) : undefined;
    // A project may drop a lone file into node_modules, but no package depends on that, so packages are spared the look.
    const looksForFile = !from.includes(INSTALLED);
    const found =
      name !== request
        ? isInstalled && probePath(recorder, join(home, subpath))
        : (looksForFile && probeFile(recorder, join(folder, name))) || (isInstalled && probeFolder(recorder, home));
    if (found) return found;
  }
  return undefined;
}

/** The nearest package.json decides whether a file is an ES module, and what `#imports` and its own name mean. */
export function notePackageScope(recorder: Recorder, file: string): void {
  findScope(recorder, dirname(file));
}

function findScope(recorder: Recorder, from: string): string | undefined {
  for (let folder = resolve(from); basename(folder) !== 'node_modules'; folder = dirname(folder)) {
    if (recorder.notePath('file', join(folder, 'package.json')) !== ABSENT) return folder;
    if (folder === dirname(folder)) break;
  }
  return undefined;
}

/** Looks at all that `exports` or `imports` may give for a key, under any conditions. Node picks among them. */
function probeTargets(recorder: Recorder, folder: string, map: unknown, key: string): undefined {
  const visit = (target: unknown, star: string): void => {
    if (typeof target === 'string') {
      const request = target.replaceAll('*', () => star);
      if (request.startsWith('./')) isFile(recorder, join(folder, request));
      else if (key.startsWith('#') && !request.startsWith('#')) noteResolution(recorder, request, folder);
      return;
    }
    for (const [name, inner] of Object.entries(target ?? {})) {
      const [before = '', after] = name.split('*');
      if (name === key || !/^([.#]|types$)/.test(name)) visit(inner, star);
      else if (after !== undefined && key.startsWith(before) && key.endsWith(after)) {
        visit(inner, key.slice(before.length, key.length - after.length));
      }
    }
  };
  visit(map, '');
}

function probePath(recorder: Recorder, path: string): string | undefined {
  return (
    probeFile(recorder, path) ??
    (recorder.notePath('type', path) === 'folder' ? probeFolder(recorder, path) : undefined)
  );
}

function probeFolder(recorder: Recorder, path: string): string | undefined {
  const main = readManifest(recorder, path)?.main;
  const entry = typeof main === 'string' ? resolve(path, main) : undefined;
  return (
    (entry && (probeFile(recorder, entry) ?? probeFile(recorder, join(entry, 'index')))) ||
    probeFile(recorder, join(path, 'index'))
  );
}

function probeFile(recorder: Recorder, path: string): string | undefined {
  return ['', ...Object.keys(require.extensions)]
    .map((extension) => path + extension)
    .find((candidate) => isFile(recorder, candidate));
}

function isFile(recorder: Recorder, path: string): boolean {
  // Links inside a package are not retargeted without its files changing, and packages hold most of the modules.
  return recorder.notePath(path.includes(INSTALLED) ? 'type' : 'real', path).startsWith('file');
}

type Manifest = Record<'name' | 'main' | 'exports' | 'imports', unknown>;
const manifests = new Map<string, Manifest>();

function readManifest(recorder: Recorder, folder: string): Manifest | undefined {
  const file = join(folder, 'package.json');
  const hash = recorder.notePath('file', file);
  if (hash !== ABSENT && !manifests.has(hash)) {
    try {
      const { name, main, exports, imports } = JSON.parse(
        unrecorded(() => readFileSync(file, 'utf8')).replace(/^\uFEFF/, ''),
      );
      manifests.set(hash, { name, main, exports, imports });
    } catch {
      // Node will report it.
    }
  }
  return manifests.get(hash);
}
