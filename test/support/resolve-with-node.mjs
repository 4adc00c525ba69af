// Answers questions.json with Node's own resolution. Needs --experimental-import-meta-resolve.
import fs from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';

const SAME_AS = {
  MODULE_NOT_FOUND: 'NOT_FOUND',
  ERR_MODULE_NOT_FOUND: 'NOT_FOUND',
  ERR_UNSUPPORTED_DIR_IMPORT: 'NOT_FOUND',
  ERR_INVALID_PACKAGE_TARGET: 'ERR_INVALID_PACKAGE_CONFIG',
};

function answer([specifier, fromFile, kind]) {
  try {
    const found =
      kind === 'import'
        ? import.meta.resolve(specifier, pathToFileURL(fromFile).href)
        : createRequire(fromFile).resolve(specifier);
    if (isBuiltin(found)) return { builtin: true };
    const path = kind === 'import' ? fileURLToPath(found) : found;
    // import.meta.resolve also gives the URL of a folder or a missing file, on which an import would fail.
    return fs.existsSync(path) && fs.statSync(path).isFile() ? { path } : { code: 'NOT_FOUND' };
  } catch (error) {
    return { code: SAME_AS[error.code] ?? error.code };
  }
}

Error.stackTraceLimit = 0;
process.stdout.write(JSON.stringify(JSON.parse(fs.readFileSync('questions.json', 'utf8')).map(answer)));
