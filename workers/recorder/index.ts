import { syncBuiltinESMExports } from 'node:module';
import { loadXxhash } from '../../lib/hash/xxhash.js';
import { watchFs } from './fs.js';
import { watchImports, watchModules } from './modules.js';
import { watchEnv, watchEscapes, watchFacts } from './process.js';

let installed = false;

/** Routes this thread's ways to its surroundings past the current recorder. Without one, they work as before. */
export function installRecorder(): void {
  if (installed) return;
  installed = true;
  loadXxhash();
  watchFs();
  watchModules();
  watchImports();
  watchEnv();
  watchFacts();
  watchEscapes();
  syncBuiltinESMExports();
}
