export { type DiskStats, DiskStore, type DiskStoreOptions } from './disk-store.js';
export type { Store } from './store.js';
