export { Cache, CacheWriteError } from './cache.js';
export { type DiskStats, DiskStore, type DiskStoreOptions } from './disk-store.js';
export { BadEntryError, HttpError, NetworkError } from './http/errors.js';
export { HttpStore } from './http/http-store.js';
export type { HttpEndpointOptions, HttpStoreOptions } from './http/options.js';
export { KeyValueCache, type KeyValueOptions, type KeyValueSetOptions } from './key-value.js';
export { getCacheKey, stableHash } from './keys.js';
export { MemoryStore, type MemoryStoreOptions } from './memory-store.js';
export type { Store } from './store.js';
