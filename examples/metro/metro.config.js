const path = require('node:path');
const { getDefaultConfig, mergeConfig } = require('metro-config');
const { withTransformFarm } = require('transform-farm/metro');

const defaults = getDefaultConfig.getDefaultValues(__dirname);

const config = mergeConfig(defaults, {
  // Metro sees only these folders and the project's, and this package may be installed higher up or linked.
  watchFolders: [path.dirname(require.resolve('metro-runtime/package.json'))],
  resolver: {
    assetExts: defaults.resolver.assetExts.filter((extension) => extension !== 'svg'),
    sourceExts: [...defaults.resolver.sourceExts, 'svg'],
  },
  transformer: {
    assetRegistryPath: './asset-registry',
    babelTransformerPath: require.resolve('./svg-transformer.js'),
  },
});

module.exports = withTransformFarm(config);
