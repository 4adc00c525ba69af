module.exports = {
  mode: 'development',
  target: 'node',
  devtool: 'source-map',
  entry: './src/index.js',
  module: {
    rules: [{ test: /\.[jt]s$/, exclude: /node_modules/, loader: 'transform-farm/webpack' }],
  },
};
