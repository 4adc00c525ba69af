// One webpack build of the corpus, in development mode with source maps, through the loaders that the settings name.
const fs = require('node:fs');
const path = require('node:path');
const zlib = require('node:zlib');
const webpack = require('webpack');

const { use, threads = false, cache } = JSON.parse(process.argv[2]);
const files = JSON.parse(fs.readFileSync('files.json', 'utf8')).map((file) => path.resolve(file));
const corpus = new Set(files.map((file) => file.replace(/\.[jt]s$/, '')));

let workers = 0;
require('node:diagnostics_channel').subscribe('child_process', () => workers++);

const compiler = webpack({
  mode: 'development',
  devtool: 'source-map',
  entry: files,
  cache: cache ? { type: 'filesystem', name: cache } : false,
  resolve: { extensions: ['.js', '.ts'] },
  // A slice of the corpus imports files that were left out.
  externals: ({ context, request }, done) =>
    corpus.has(path.resolve(context, request).replace(/\.[jt]s$/, '')) ? done() : done(null, `commonjs ${request}`),
  module: {
    // Types that rxjs exports again are gone once Babel has run.
    parser: { javascript: { exportsPresence: false } },
    rules: [{ test: /\.[jt]s$/, use, ...(threads && { threads }) }],
  },
  ...(threads && { experiments: { threads } }),
});

compiler.run((error, stats) => {
  if (error || stats.hasErrors()) throw error ?? new Error(stats.toString('errors-only'));

  const checksums = Object.fromEntries(
    ['dist/main.js', 'dist/main.js.map'].map((file) => [file, zlib.crc32(fs.readFileSync(file))]),
  );
  compiler.close(() => process.stdout.write(JSON.stringify({ checksums, workers })));
});
