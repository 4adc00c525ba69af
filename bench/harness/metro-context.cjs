// What Metro hands to metro-resolver, over any file system with its `lookup`.
const fs = require('node:fs');
const path = require('node:path');

const DENSITIES = ['', '@1x', '@1.5x', '@2x', '@3x', '@4x'];

/** `lookup(path)` gives `{ exists, type, realPath }`. Packages are remembered, as Metro's PackageCache does. */
exports.metroContext = (lookup, settings) => {
  const doesFileExist = (file) => lookup(file).type === 'f';
  const getPackage = memoise((file) => JSON.parse(fs.readFileSync(file, 'utf8')));
  const rootOf = memoise((folder) => {
    if (path.basename(folder) === 'node_modules') return null;
    if (doesFileExist(path.join(folder, 'package.json'))) return folder;
    return path.dirname(folder) === folder ? null : rootOf(path.dirname(folder));
  });
  return {
    allowHaste: false,
    assetExts: new Set(),
    disableHierarchicalLookup: false,
    doesFileExist,
    fileSystemLookup: lookup,
    getPackage,
    getPackageForModule: memoise((file) => {
      const rootPath = rootOf(file);
      if (rootPath === null) return null;
      const packageJson = getPackage(path.join(rootPath, 'package.json'));
      return { rootPath, packageJson, packageRelativePath: path.relative(rootPath, file) };
    }),
    mainFields: ['main'],
    nodeModulesPaths: [],
    preferNativePlatform: false,
    resolveAsset(folder, name, extension) {
      const files = DENSITIES.map((density) => path.join(folder, name + density + extension)).filter(doesFileExist);
      return files.length > 0 ? files : null;
    },
    unstable_conditionNames: [],
    unstable_conditionsByPlatform: {},
    unstable_enablePackageExports: true,
    unstable_logWarning: () => {},
    ...settings,
  };
};

function memoise(compute) {
  const known = new Map();
  return (key) => {
    if (!known.has(key)) known.set(key, compute(key));
    return known.get(key);
  };
}
