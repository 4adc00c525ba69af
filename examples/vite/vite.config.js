import { babel } from 'transform-farm/vite';

export default {
  plugins: [babel({ babelHelpers: 'bundled', include: '**/src/**' })],
  build: { sourcemap: true, modulePreload: { polyfill: false } },
};
