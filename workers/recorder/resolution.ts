import { readFileSync } from 'node:fs';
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
  if (Module.isBuiltin(request) || request.startsWith('#')) return undefined;
  if (isAbsolute(request) || /^\.\.?([/\\]|$)/.test(request)) return probePath(recorder, resolve(from, request));

  const name = request.split('/', request.startsWith('@') ? 2 : 1).join('/');
  for (const folder of [...loader._nodeModulePaths(from), undefined, ...loader.globalPaths]) {
    if (folder === undefined) {
      noteVariable(recorder, 'NODE_PATH');
      continue;
    }
    // Inside an installed package one absent folder stands for all that is not in it. In the project it would not
    // do: the cache itself makes a node_modules.
    if (folder.includes(INSTALLED) && recorder.notePath('type', folder) === ABSENT) continue;
    const isInstalled = recorder.notePath('real', join(folder, name)) !== ABSENT;
    if (isInstalled && readManifest(recorder, join(folder, name))?.exports !== undefined) return undefined;
    // A project may drop a lone file into node_modules, but no package depends on that, so packages are spared the look.
    const looksForFile = !from.includes(INSTALLED);
    const path = join(folder, request);
    const found =
      name !== request
        ? isInstalled && probePath(recorder, path)
        : (looksForFile && probeFile(recorder, path)) || (isInstalled && probeFolder(recorder, path));
    if (found) return found;
  }
  return undefined;
}

/** The nearest package.json decides whether a file is an ES module, and what `#imports` and its own name mean. */
export function notePackageScope(recorder: Recorder, file: string): void {
  for (let folder = dirname(file); basename(folder) !== 'node_modules'; folder = dirname(folder)) {
    if (recorder.notePath('file', join(folder, 'package.json')) !== ABSENT || folder === dirname(folder)) return;
  }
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
  // Links inside a package are not retargeted without its files changing, and packages hold most of the modules.
  const kind = path.includes(INSTALLED) ? 'type' : 'real';
  return ['', ...Object.keys(require.extensions)]
    .map((extension) => path + extension)
    .find((candidate) => recorder.notePath(kind, candidate).startsWith('file'));
}

const manifests = new Map<string, { main?: unknown; exports?: unknown } | undefined>();

function readManifest(recorder: Recorder, folder: string): { main?: unknown; exports?: unknown } | undefined {
  const file = join(folder, 'package.json');
  const hash = recorder.notePath('file', file);
  if (hash !== ABSENT && !manifests.has(hash)) {
    try {
      const { main, exports } = JSON.parse(unrecorded(() => readFileSync(file, 'utf8')).replace(/^\uFEFF/, ''));
      manifests.set(hash, { main, exports: exports ?? undefined });
    } catch {
      // Node will report it.
    }
  }
  return manifests.get(hash);
}
