// One Rollup build of the whole corpus, with source maps. `settings.plugin` says what transforms it.
const fs = require('node:fs');
const path = require('node:path');
const { rollup } = require('rollup');
const { settings, files, consume, report } = require('./common.cjs');

const OPTIONS = { babelHelpers: 'bundled', extensions: ['.js', '.ts'], ...settings.options };
const RESULTS = 'rollup-results.json';
const ENTRY = '\0entry';
const HELPERS = '\0rollupPluginBabelHelpers.js';
let misses = 0;

const plugins = {
  farm() {
    // Only a job that goes to a worker is asked for its key.
    const computeWorkerKey = (_method, { filename }) => {
      misses++;
      return filename;
    };
    const farm = { workers: settings.workers, cache: { dir: settings.cacheDir }, computeWorkerKey };
    return require('transform-farm/rollup')({ ...OPTIONS, farm });
  },
  babel: () => require('@rollup/plugin-babel').babel(OPTIONS),
  record() {
    const plugin = plugins.babel();
    const results = { [HELPERS]: plugin.load.handler(HELPERS) };
    return {
      ...plugin,
      async transform(code, id) {
        const result = await plugin.transform.handler.call(this, code, id);
        if (result) results[id] = result;
        return result;
      },
      buildEnd: () => fs.writeFileSync(RESULTS, JSON.stringify(results)),
    };
  },
  replay() {
    const results = JSON.parse(fs.readFileSync(RESULTS, 'utf8'));
    return {
      name: 'replay',
      resolveId: (id) => (id === HELPERS ? id : null),
      load: (id) => (id === HELPERS ? results[id] : null),
      transform: (_code, id) => (id === HELPERS ? null : results[id]),
    };
  },
};

/** An entry that exports every file. Imports of what is not in the corpus stay external. */
function corpus() {
  const known = new Set(files.map(({ filename }) => filename));
  const entry = files.map(({ filename }, index) => `export * as m${index} from ${JSON.stringify(filename)};`);
  return {
    name: 'corpus',
    resolveId(id, importer) {
      if (id === ENTRY) return id;
      if (id === HELPERS) return null;
      const base = path.resolve(path.dirname(importer), id);
      return [base, `${base}.ts`, path.join(base, 'index.ts')].find((file) => known.has(file)) ?? false;
    },
    load: (id) => (id === ENTRY ? entry.join('\n') : null),
  };
}

async function build() {
  const bundle = await rollup({
    input: ENTRY,
    plugins: [corpus(), plugins[settings.plugin]()],
    // rxjs re-exports types, which are gone after Babel.
    shimMissingExports: true,
    logLevel: 'silent',
  });
  const { output } = await bundle.generate({ sourcemap: true, inlineDynamicImports: true });
  await bundle.close();
  consume('bundle', output[0]);
  report({ misses });
}

build();
