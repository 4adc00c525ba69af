// Builds a file map with hashes and imports, saves its snapshot, and then, off the clock, reports what it holds.
const path = require('node:path');
const { crc32 } = require('node:zlib');

const { library, workers, cacheDir } = JSON.parse(process.argv[2]);
const root = process.cwd();
const shared = { roots: [path.join(root, 'src')], extensions: ['js', 'ts'], computeSha1: true };
const peer = { ...shared, rootDir: root, maxWorkers: workers, retainAllFiles: true, useWatchman: false };

const libraries = {
  async 'transform-farm'() {
    const { createFileMap } = require('transform-farm/graph');
    const map = await createFileMap({ ...shared, root, computeDependencies: true, workers, cacheDir });
    await map.end();
    return { files: map, imports: map, read: map.startup.read };
  },
  async 'metro-file-map'() {
    const { default: FileMap, DependencyPlugin, DiskCacheManager } = require('metro-file-map');
    const imports = new DependencyPlugin({ computeDependencies: true, rootDir: root });
    const map = new FileMap({
      ...peer,
      plugins: [imports],
      healthCheck: { enabled: false },
      cacheManagerFactory: (options) => new DiskCacheManager(options, { cacheDirectory: cacheDir }),
    });
    const { fileSystem } = await map.build();
    await map.end();
    return { files: fileSystem, imports };
  },
  async 'jest-haste-map'() {
    const { default: HasteMap } = require('jest-haste-map');
    const options = { ...peer, id: 'bench', platforms: [], computeDependencies: true, cacheDirectory: cacheDir };
    const map = await HasteMap.create(options);
    const { hasteFS } = await map.build();
    await map.end();
    return { files: hasteFS, imports: hasteFS };
  },
};

libraries[library]().then(({ files, imports, read }) => {
  const report = { figure: performance.now(), read, files: 0, contents: 0, imports: 0, firstCopy: {} };
  for (const file of files.getAllFiles()) {
    const name = path.relative(root, file).replaceAll(path.sep, '/');
    const specifiers = imports.getDependencies(file).toSorted();
    report.files++;
    // jest-haste-map gives null for a size of 0.
    report.contents += crc32(`${name} ${files.getSize(file) ?? 0} ${files.getSha1(file)}`);
    report.imports += specifiers.length;
    if (name.startsWith('src/copy-0/')) report.firstCopy[name] = specifiers.join();
  }
  process.stdout.write(JSON.stringify(report));
});
