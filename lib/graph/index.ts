export * from './file-map/index.js';
export * from './graph/index.js';
export * from './resolver/index.js';
