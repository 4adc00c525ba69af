// One Metro build of the corpus. `mode` is 'metro', 'farm', or 'free' for results that were computed beforehand.
const fs = require('node:fs');
const path = require('node:path');
const { crc32 } = require('node:zlib');
const Metro = require('metro');
const { FileStore } = require('metro-cache');
const { getDefaultConfig, mergeConfig } = require('metro-config');

const { mode, workers } = JSON.parse(process.argv[2]);
const root = process.cwd();
const cache = path.join(root, 'node_modules/.cache');
fs.mkdirSync(cache, { recursive: true });

let config = mergeConfig(getDefaultConfig.getDefaultValues(root), {
  watchFolders: [root, path.dirname(require.resolve('metro-runtime/package.json'))],
  maxWorkers: workers,
  reporter: { update() {} },
  cacheStores: [new FileStore({ root: path.join(cache, 'metro') })],
  fileMapCacheDirectory: cache,
  resolver: {
    useWatchman: false,
    blockList: /[/\\]\.cache[/\\]/,
    // The corpus imports packages that are not installed, and a slice of it files that were left out.
    resolveRequest(context, name, platform) {
      try {
        return context.resolveRequest(context, name, platform);
      } catch {
        return { type: 'empty' };
      }
    },
  },
});
if (mode === 'farm') config = require('transform-farm/metro').withTransformFarm(config);
if (mode === 'free') config = { ...config, cacheStores: [], transformerPath: require.resolve('./metro-free.cjs') };

Metro.runBuild(config, {
  entry: 'entry.js',
  platform: 'ios',
  dev: true,
  minify: false,
  sourceMap: true,
  sourceMapUrl: 'map',
}).then(({ code, map }) => console.log(JSON.stringify({ checksums: { code: crc32(code), map: crc32(map) } })));
