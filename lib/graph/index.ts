export * from './file-map/index.js';
export * from './resolver/index.js';
