import { pathToFileURL } from 'node:url';
import { codeOf, messageOf } from '../lib/errors.js';

/** Whatever a module exports: a namespace, `module.exports`, or a bare function. */
export type LoadedModule = Record<string, unknown>;
type Export = (...args: unknown[]) => unknown;

const TYPESCRIPT = /\.[cm]?tsx?$/;
const LOADER_FLAG = /--(import|loader|experimental-loader)\b/;
const NEEDS_IMPORT = new Set(['ERR_REQUIRE_ESM', 'ERR_REQUIRE_ASYNC_MODULE']);
const UNPLACED_SYNTAX_ERROR = /^SyntaxError: .*\n +at .*node:internal\/modules\/esm\//;

/** Loads a CommonJS, ES or TypeScript module. */
export async function loadModule(file: string): Promise<LoadedModule> {
  if (TYPESCRIPT.test(file) && !require.extensions['.ts']) {
    // Node's own type stripping is missing on Node 20, and refuses enums and anything in node_modules.
    const { createJiti } = require('jiti') as typeof import('jiti', { with: { 'resolution-mode': 'import' }});
    return createJiti(file, { fsCache: false, interopDefault: false }).import<LoadedModule>(file);
  }
  // require() starts faster, but passes by the hooks that a loader flag installs.
  if (!file.endsWith('.mjs') && !LOADER_FLAG.test([...process.execArgv, process.env.NODE_OPTIONS].join(' '))) {
    try {
      return require(file);
    } catch (error) {
      if (!NEEDS_IMPORT.has(codeOf(error) ?? '')) throw error;
    }
  }
  return import(pathToFileURL(require.resolve(file)).href);
}

/** Node names no file for an ES module that does not parse, so the error would read as the source's own. */
export function blamingModule(error: unknown, subject: string): unknown {
  if (!UNPLACED_SYNTAX_ERROR.test(String((error as Error | undefined)?.stack))) return error;
  const message = `${subject}, or a module that it imports, has a syntax error: ${messageOf(error)}`;
  return new SyntaxError(message, { cause: error });
}

/** The objects that may hold the exports. Compilers and `import` each wrap them in a `default`. */
function layersOf(module: unknown): LoadedModule[] {
  const layers: LoadedModule[] = [];
  for (let layer = module; Object(layer) === layer && layers.length < 3; layer = (layer as LoadedModule).default) {
    layers.push(layer as LoadedModule);
  }
  return layers;
}

export function findValue(module: LoadedModule, name: string): unknown {
  return layersOf(module).find((layer) => layer[name] !== undefined)?.[name];
}

/** An exported function, bound to its owner. A module that is itself a function exports that as `default`. */
export function findExport(module: LoadedModule, name: string): Export | undefined {
  for (const layer of layersOf(module)) {
    if (name === 'default' && typeof layer === 'function') return layer;
    const found = layer[name];
    const builtIn = Reflect.get(typeof layer === 'function' ? Function.prototype : Object.prototype, name, layer);
    if (typeof found === 'function' && found !== builtIn) return found.bind(layer);
  }
  return undefined;
}

export function listExports(module: LoadedModule): string[] {
  const names = new Set([...layersOf(module).flatMap(Object.keys), 'default']);
  return [...names].filter((name) => findExport(module, name));
}
