// babel-loader's own cache module without webpack around it, called as the loader calls it under `cacheDirectory: true`:
// Babel resolves each file's config, which is part of the key; the hash is webpack's default; entries are gzipped.
// The loader's `caller` and `sourceFileName` are left out, since they would change the output.
const fs = require('node:fs');
const babel = require('@babel/core');
const cache = require('babel-loader/lib/cache');
const { version } = require('babel-loader/package.json');
const createHash = require('webpack/lib/util/createHash');
const { files, consume, report } = require('./common.cjs');

// webpack's default for the number of modules in progress.
const PARALLELISM = 100;

let misses = 0;
const logger = {
  debug(message) {
    if (message === 'applying Babel transform') misses++;
  },
};

async function build() {
  const queue = files.values();
  const lane = async () => {
    for (const { name, filename } of queue) consume(name, await load(filename));
  };
  await Promise.all(Array.from({ length: PARALLELISM }, lane));
  report({ misses });
}

async function load(filename) {
  const source = fs.readFileSync(filename, 'utf8');
  const { options } = await babel.loadPartialConfigAsync({ filename, sourceMaps: true });
  return cache({
    source,
    options,
    cacheDirectory: true,
    cacheIdentifier: `core${babel.version},loader${version}`,
    cacheCompression: true,
    hash: createHash('md4'),
    getFileTimestamp: async (file) => ({ timestamp: fs.statSync(file).mtimeMs }),
    logger,
  });
}

build();
