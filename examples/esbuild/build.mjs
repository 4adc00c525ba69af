import { build } from 'esbuild';
import transformFarm from 'transform-farm/esbuild';

await build({
  entryPoints: ['src/index.js'],
  outfile: 'dist/main.js',
  bundle: true,
  sourcemap: true,
  plugins: [transformFarm()],
});
