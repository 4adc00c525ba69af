// Preloaded into the peers under --project, so that they run the same Babel as the farm does: the project's.
const Module = require('node:module');

const resolveFilename = Module._resolveFilename;
Module._resolveFilename = function (request, ...rest) {
  return request === '@babel/core' ? process.env.BENCH_BABEL : resolveFilename.call(this, request, ...rest);
};
