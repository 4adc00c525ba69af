import type { SourceMap } from '../../farm/types.js';
import type { AdapterOptions } from '../transforms.js';

/** babel-jest's options, which are Babel's own and one more. */
export interface JestOptions extends AdapterOptions {
  /** Leaves out babel-preset-jest, and with it the hoisting of `jest.mock`. */
  excludeJestPreset?: boolean | undefined;
  plugins?: readonly unknown[] | null | undefined;
  presets?: readonly unknown[] | null | undefined;
  caller?: object | undefined;
  [babelOption: string]: unknown;
}

/** The part of what Jest hands to a transformer that is read here. */
export interface JestContext {
  config: { rootDir: string; cwd: string; cache?: boolean | undefined };
  instrument?: boolean | undefined;
  supportsDynamicImport?: boolean | undefined;
  supportsExportNamespaceFrom?: boolean | undefined;
  supportsStaticESM?: boolean | undefined;
  supportsTopLevelAwait?: boolean | undefined;
}

export interface TransformedSource {
  code: string;
  map: SourceMap | null;
}

export interface JestTransformer {
  canInstrument: true;
  getCacheKey(source: string, filename: string, context: JestContext): string;
  getCacheKeyAsync(source: string, filename: string, context: JestContext): Promise<string>;
  process(source: string, filename: string, context: JestContext): TransformedSource;
  processAsync(source: string, filename: string, context: JestContext): Promise<TransformedSource>;
}
