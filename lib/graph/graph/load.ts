import fs from 'node:fs';
import { basename } from 'node:path';
import { forEachImport, type ScannedImport } from '../../../workers/imports/scan.js';
import { textOf } from '../../../workers/imports/text.js';
import type { Result } from '../../farm/types.js';
import type { GraphModule, GraphOptions } from './types.js';

export type AnyCode = string | Buffer;

export interface Import extends ScannedImport {
  optional: boolean;
  /** How the output asks for it, which decides the condition in `exports`. */
  resolveAs: 'import' | 'require';
}

/** What is known of a file without resolving anything. */
export interface Loaded {
  imports: readonly Import[];
  result: Result<AnyCode> | null;
  watchFiles: readonly string[];
  failure?: { error: unknown };
  isStale?: boolean;
}

/** Stands for every file that is not followed. */
export const LEAF: Loaded = { imports: [], result: null, watchFiles: [] };

/** What stands before `require` where Babel, TypeScript, SWC or esbuild has turned an `import()` into CommonJS. */
const LOWERED_IMPORT =
  /\.resolve\(\)\s*\.then\(\s*(?:\(\)\s*=>|function\s*\(\)\s*\{\s*return\b)\s*(?:\/\*[^*]*\*\/\s*)?(?:(?:[\w$.]+|\(0,[^()]*\))\(\s*)?$/;
const LOWERED_IMPORT_LENGTH = 300;

/** Never rejects. A file that fails keeps its earlier imports, so that a slip in one file does not empty the graph. */
export async function load(path: string, options: GraphOptions<AnyCode>, earlier: Loaded = LEAF): Promise<Loaded> {
  try {
    const isCode = typeOf(path) === 'code';
    if (!(options.shouldTransform?.(path) ?? isCode)) {
      return { ...LEAF, imports: isCode ? importsOf(textOf(fs.readFileSync(path), path), path) : [] };
    }
    const result = await options.farm.transform({ filename: path });
    // Bytes are code only if the source was, and neither is a file that Babel passed over.
    const isScanned = isCode || (typeof result.code === 'string' && !result.ignored);
    return { imports: isScanned ? importsOf(result.code.toString(), path) : [], result, watchFiles: result.watchFiles };
  } catch (error) {
    const { watchFiles = earlier.watchFiles } = Object(error) as Partial<Result>;
    return { imports: earlier.imports, result: null, watchFiles, failure: { error } };
  }
}

export function typeOf(path: string): GraphModule['type'] {
  // Node runs a file without an extension, such as a command's script.
  if (/\.([cm]?[jt]s|[jt]sx|es6?)$|^[^.]+$/.test(basename(path))) return 'code';
  return path.endsWith('.json') ? 'json' : 'asset';
}

function importsOf(code: string, path: string): Import[] {
  const imports = new Map<string, Import>();
  forEachImport(code, path, ({ specifier, kind: written }, start, isInTry) => {
    const resolveAs = written === 'require' ? 'require' : 'import';
    const before = code.slice(Math.max(0, start - LOWERED_IMPORT_LENGTH), start);
    const kind = written === 'require' && LOWERED_IMPORT.test(before) ? 'dynamic' : written;
    const key = `${kind} ${resolveAs} ${specifier}`;
    imports.set(key, { specifier, kind, resolveAs, optional: isInTry && imports.get(key)?.optional !== false });
  });
  return [...imports.values()];
}
