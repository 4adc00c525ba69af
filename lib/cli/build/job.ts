import path from 'node:path';
import type { Routed, Router } from '../../config/router.js';

/** Presets decide by the caller whether to keep ES modules, and configs may ask for its name. */
const CALLER = {
  name: '@babel/cli',
  supportsStaticESM: false,
  supportsDynamicImport: false,
  supportsExportNamespaceFrom: false,
};

/** The job that turns `file` into `output`, and the farm that takes it. */
export function routeJob(router: Router, file: string, output: string, babel: Record<string, unknown>): Routed {
  const sourceFileName = path.relative(path.dirname(output), file).replaceAll(path.sep, '/');
  return router.route({ filename: file, options: { ...babel, caller: CALLER, sourceFileName } });
}
