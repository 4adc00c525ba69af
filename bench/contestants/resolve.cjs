// Resolves imports.json once, with a new resolver. Loading the library and building a file map come before the clock.
const fs = require('node:fs');
const path = require('node:path');
const { metroContext } = require('../harness/metro-context.cjs');

const root = process.cwd();
const sourceExts = ['js', 'ts', 'json'];
const extensions = sourceExts.map((ext) => `.${ext}`);
const conditionNames = ['node', 'import'];

// Each gives the function that makes a resolver, which takes a specifier, its file and that file's folder.
const LIBRARIES = {
  async 'transform-farm'() {
    const { createFileMap, createResolver } = require('transform-farm/graph');
    const map = await createFileMap({ root, roots: ['src'], cacheDir: false });
    const request = { kind: 'import' };
    return () => {
      const resolve = createResolver(map, { sourceExts });
      return (specifier, file) => resolve(specifier, file, request).path;
    };
  },

  async 'metro-resolver'() {
    const { resolve } = require('metro-resolver');
    const { default: FileMap } = require('metro-file-map');
    const { fileSystem } = await new FileMap({
      rootDir: root,
      roots: [root],
      extensions: sourceExts,
      platforms: [],
      retainAllFiles: true,
      useWatchman: false,
      maxWorkers: 1,
      healthCheck: { enabled: false },
      cacheManagerFactory: () => ({ read: async () => null, write: async () => {}, end: async () => {} }),
    }).build();
    return () => {
      const context = metroContext((file) => fileSystem.lookup(file), { sourceExts, isESMImport: true });
      // Metro itself remembers each answer for the importer's folder, in front of metro-resolver.
      const answers = new Map();
      return (specifier, originModulePath, folder) => {
        if (!answers.has(folder)) answers.set(folder, new Map());
        const known = answers.get(folder);
        if (!known.has(specifier)) known.set(specifier, resolve({ ...context, originModulePath }, specifier, null));
        return known.get(specifier).filePath;
      };
    };
  },

  'enhanced-resolve'() {
    const { CachedInputFileSystem, ResolverFactory } = require('enhanced-resolve');
    return () => {
      const fileSystem = new CachedInputFileSystem(fs, 60_000);
      const options = { fileSystem, extensions, conditionNames, useSyncFileSystemCalls: true, unsafeCache: true };
      const resolver = ResolverFactory.createResolver(options);
      return (specifier, _file, folder) => resolver.resolveSync({}, folder, specifier);
    };
  },

  'oxc-resolver'() {
    const { ResolverFactory } = require('oxc-resolver');
    return () => {
      const resolver = new ResolverFactory({ extensions, conditionNames });
      return (specifier, _file, folder) => resolver.sync(folder, specifier).path;
    };
  },
};

async function main({ library, countsSetUp }) {
  const imports = JSON.parse(fs.readFileSync('imports.json', 'utf8'));
  const questions = imports.map(([specifier, file]) => [specifier, file, path.dirname(file)]);
  const loading = performance.now();
  const create = await LIBRARIES[library]();
  const start = countsSetUp ? loading : performance.now();
  const resolve = create();
  const answers = questions.map(([specifier, file, folder]) => resolve(specifier, file, folder));
  const figure = performance.now() - start;
  process.stdout.write(JSON.stringify({ figure, answers }));
}

main(JSON.parse(process.argv[2]));
