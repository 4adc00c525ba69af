export {
  ImportNotResolvedError,
  InvalidPackageConfigurationError,
  InvalidPackageError,
  NameNotFoundError,
  PathNotExportedError,
  PathNotFoundError,
  ResolveError,
  UnsupportedSpecifierError,
} from './errors.js';
export { createResolver } from './resolver.js';
export type { Resolution, Resolve, ResolveHook, ResolveRequest, ResolverOptions } from './types.js';
