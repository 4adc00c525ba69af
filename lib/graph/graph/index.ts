export { EntryNotFoundError, UnresolvedImportError } from './errors.js';
export { buildGraph } from './graph.js';
export type * from './types.js';
