import { readFileSync, realpathSync } from 'node:fs';
import Module from 'node:module';
import { dirname, isAbsolute } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { PROCESS_FACTS } from '../../lib/inputs/facts.js';
import { OWN_FILES, type Recorder } from './recorder.js';
import { notePackageScope, noteResolution } from './resolution.js';
import { currentRecorder, intercept, unrecorded } from './scope.js';

type Resolved = { url: string };
type ResolveHook = (
  specifier: string,
  context: { parentURL?: string },
  next: (...args: unknown[]) => Resolved,
) => Resolved;
const loader = Module as unknown as {
  _cache: Record<string, Module | undefined>;
  registerHooks?(hooks: { resolve: ResolveHook }): void;
};

/** Every import has one of these, and most CommonJS files have neither. */
const MAY_IMPORT = /\bimport\s*["'`(.]|\bfrom\s*["']/;
const META_RESOLVE = /\bimport\.meta\.resolve\(\s*(["'`])([^"'`]+)\1/g;

interface ModuleLog {
  noted: Set<string>;
  /** The modules whose code ran while the recorder watched. */
  loaded: Set<string>;
  /** The modules that those import for certain. */
  imported: Set<string>;
  resolved: Set<string>;
}
const logs = new WeakMap<Recorder, ModuleLog>();

export function modulesOf(recorder: Recorder): ModuleLog {
  let log = logs.get(recorder);
  if (log === undefined) {
    log = { noted: new Set(), loaded: new Set(), imported: new Set(), resolved: new Set() };
    logs.set(recorder, log);
  }
  return log;
}

/** Records the modules that are loaded, and how they were found. */
export function watchModules(): void {
  // What this package loads for itself is no input. It loads the transformer by its absolute path.
  intercept(Module, '_load', (_, [request, parent], proceed) =>
    (parent as Module | undefined)?.filename?.startsWith(OWN_FILES) && !isAbsolute(String(request))
      ? unrecorded(proceed)
      : proceed(),
  );
  intercept(Module, '_resolveFilename', (recorder, [request, parent, , options], proceed) => {
    const parentFile = (parent as Module | undefined)?.filename;
    const { paths } = (options ?? {}) as { paths?: unknown };
    const bases = Array.isArray(paths) ? paths : [parentFile ? dirname(parentFile) : process.cwd()];
    for (const from of bases) noteRequest(recorder, String(request), String(from));
    const file = unrecorded(proceed) as string;
    if (!isAbsolute(file)) return file;
    // A preload flag may have loaded it before the recorder began.
    const preloaded = loader._cache[file];
    if (preloaded) notePreloaded(recorder, preloaded);
    return file;
  });
  intercept(Module.prototype, 'load', (recorder, [file], proceed) => {
    noteModuleFile(recorder, String(file));
    return proceed();
  });
  intercept(Module.prototype, '_compile', (recorder, [source, file], proceed) => {
    modulesOf(recorder).loaded.add(String(file));
    noteImports(recorder, String(file), String(source));
    return proceed();
  });
}

/** A module that Node's ES loader is reading. */
export function noteEsmRead(recorder: Recorder, file: string): void {
  modulesOf(recorder).loaded.add(file);
  noteModule(recorder, file);
}

/** From Node 22.15 on, a hook sees every import, computed ones too. */
export function watchImports(): void {
  loader.registerHooks?.({
    resolve(specifier, context, next) {
      const recorder = currentRecorder();
      const { parentURL } = context;
      if (recorder && parentURL?.startsWith('file:')) noteImport(recorder, specifier, fileURLToPath(parentURL));
      const resolved = next(specifier, context);
      const isImport = [...((context as { conditions?: Iterable<string> }).conditions ?? [])].includes('import');
      if (recorder && isImport && resolved.url.startsWith('file:')) noteModule(recorder, fileURLToPath(resolved.url));
      return resolved;
    },
  });
}

/** Records a module, and follows its imports. */
export function noteModule(recorder: Recorder, file: string): void {
  if (noteModuleFile(recorder, file) && /\.[cm]?[jt]sx?$/.test(file)) noteImports(recorder, file, readSource(file));
}

/** Returns whether it is new. */
function noteModuleFile(recorder: Recorder, file: string): boolean {
  const { noted } = modulesOf(recorder);
  if (noted.has(file) || file.startsWith(OWN_FILES)) return false;
  noted.add(file);
  recorder.notePath('file', file);
  notePackageScope(recorder, file);
  return true;
}

export function isEsm(file: string): boolean {
  if (file.endsWith('.mjs')) return true;
  const [imports, exports] = lex(file.endsWith('.js') ? readSource(file) : '');
  return exports.length > 0 || imports.some(({ d }) => d === -1);
}

function noteImports(recorder: Recorder, file: string, source: string): void {
  if (!MAY_IMPORT.test(source)) return;
  for (const [, , specifier = ''] of source.matchAll(META_RESOLVE)) noteImport(recorder, specifier, file);
  for (const { n: specifier, d: dynamicAt, ss: start, se: end } of lex(source)[0]) {
    if (specifier === 'node:process' || specifier === 'process') {
      const statement = source.slice(start, end);
      noteImportedFacts(recorder, dynamicAt === -1 && !statement.includes('*') ? statement : source);
    }
    const found = specifier === undefined ? undefined : noteImport(recorder, specifier, file);
    if (found === undefined) continue;
    // A loader on a thread of its own reads files unseen, so those that can be found from here are followed.
    const real = unrecorded(() => realpathSync(found));
    if (dynamicAt === -1 && /\.m?js$/.test(real)) modulesOf(recorder).imported.add(real);
    noteModule(recorder, real);
  }
}

/** Named imports of a built-in module are copies, and reading them passes no getter. So a mention counts as a read. */
function noteImportedFacts(recorder: Recorder, code: string): void {
  for (const fact of PROCESS_FACTS) if (new RegExp(`\\b${fact}\\b`).test(code)) recorder.noteFact(`process.${fact}`);
}

function noteImport(recorder: Recorder, specifier: string, importer: string): string | undefined {
  try {
    const isUrl = /^(\.{0,2}\/|file:)/.test(specifier);
    const request = isUrl ? fileURLToPath(new URL(specifier, pathToFileURL(importer))) : specifier;
    return noteRequest(recorder, request, dirname(importer));
  } catch {
    // Node will report it.
    return undefined;
  }
}

function noteRequest(recorder: Recorder, request: string, from: string): string | undefined {
  const { resolved } = modulesOf(recorder);
  const key = `${from}\0${request}`;
  if (resolved.has(key)) return undefined;
  resolved.add(key);
  return noteResolution(recorder, request, from);
}

function notePreloaded(recorder: Recorder, module: Module): void {
  if (modulesOf(recorder).noted.has(module.filename) || module.filename?.startsWith(OWN_FILES) !== false) return;
  noteModuleFile(recorder, module.filename);
  for (const child of module.children) notePreloaded(recorder, child);
}

function readSource(file: string): string {
  try {
    return unrecorded(() => readFileSync(file, 'utf8'));
  } catch {
    return '';
  }
}

type Import = { n: string | undefined; d: number; ss: number; se: number };
type Lexed = readonly [imports: readonly Import[], exports: readonly unknown[]];

function lex(source: string): Lexed {
  try {
    return unrecorded(() => (require('es-module-lexer/minimal') as { parse(source: string): Lexed }).parse(source));
  } catch {
    return [[], []];
  }
}
