export type { NamesJSON } from '../plugins/claims.js';
export { type Conflict, ConflictError, DuplicateNameError } from '../plugins/errors.js';
export { type HasteOptions, HastePlugin } from '../plugins/haste.js';
export { type MockOptions, MockPlugin } from '../plugins/mocks.js';
export { FileMapError } from './errors.js';
export { createFileMap } from './file-map.js';
export type {
  DependencyExtractor,
  FileChange,
  FileMap,
  FileMapOptions,
  FileMapPlugin,
  FileMapStartup,
  FindUpOptions,
  FindUpResult,
} from './types.js';
