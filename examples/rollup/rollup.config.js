import { babel } from 'transform-farm/rollup';

export default {
  input: 'src/main.js',
  output: { file: 'dist/main.js', sourcemap: true },
  plugins: [babel({ babelHelpers: 'bundled' })],
};
