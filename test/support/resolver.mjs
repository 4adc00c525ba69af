import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { createFileMap, createResolver, ResolveError } from 'transform-farm/graph';
import { project } from './project.mjs';

/**
 * A mapped project. `files` lists empty files; a plain object in `contents` is saved as JSON. `resolver(options)` gives a
 * function that answers with paths from the root, and whose `warnings` collects what it warned of.
 */
export async function mapped(t, files, contents = {}, { links = {}, ...mapOptions } = {}) {
  const saved = Object.entries(contents).map(([name, content]) => [
    name,
    typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
  ]);
  const p = project(t, Object.fromEntries([...files.map((name) => [name, '']), ...saved]));
  for (const [name, target] of Object.entries(links)) {
    fs.mkdirSync(path.dirname(p.at(name)), { recursive: true });
    fs.symlinkSync(p.at(target), p.at(name), fs.statSync(p.at(target)).isDirectory() ? 'junction' : 'file');
  }
  const map = await createFileMap({ root: p.root, cacheDir: false, ...mapOptions });
  p.defer(() => map.end());
  const short = (file) => path.relative(p.root, file).replaceAll(path.sep, '/');
  const resolver = (options) => {
    const warnings = [];
    const resolve = createResolver(map, { onWarning: (message) => warnings.push(message), ...options });
    const ask = (specifier, request, from = 'src/main.js') => {
      const answer = resolve(specifier, p.at(from), request);
      if (answer.type === 'file') return short(answer.path);
      return answer.type === 'assets' ? answer.paths.map(short) : answer;
    };
    return Object.assign(ask, { warnings });
  };
  return { ...p, map, short, resolver };
}

/** The error that `action` throws, which must be of this class. */
export function failure(type, action) {
  let thrown;
  assert.throws(action, (error) => {
    thrown = error;
    return error instanceof type;
  });
  return thrown;
}

/** For each `[specifier, fromFile, kind]`, Node's `{ path }`, `{ builtin: true }` or `{ code }`. */
export async function askNode(t, questions) {
  const p = project(t, { 'questions.json': JSON.stringify(questions) });
  const oracle = fileURLToPath(new URL('resolve-with-node.mjs', import.meta.url));
  const { status, stdout, stderr } = await p.node(['--experimental-import-meta-resolve', '--no-warnings', oracle]);
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

/** The options under which the resolver is Node's. */
export const AS_NODE = {
  sourceExts: ['js', 'json', 'node'],
  assetExts: [],
  conditions: ['node', 'node-addons', 'module-sync'],
  strictExports: true,
  fullySpecified: true,
  onWarning: () => {},
};

const NODE_CODES = {
  ERR_FARM_NAME_NOT_FOUND: 'NOT_FOUND',
  ERR_FARM_PATH_NOT_FOUND: 'NOT_FOUND',
  ERR_FARM_INVALID_PACKAGE: 'NOT_FOUND',
  ERR_FARM_UNSUPPORTED_SPECIFIER: 'ERR_INVALID_MODULE_SPECIFIER',
  ERR_FARM_INVALID_PACKAGE_CONFIGURATION: 'ERR_INVALID_PACKAGE_CONFIG',
  ERR_FARM_PATH_NOT_EXPORTED: 'ERR_PACKAGE_PATH_NOT_EXPORTED',
  ERR_FARM_IMPORT_NOT_RESOLVED: 'ERR_PACKAGE_IMPORT_NOT_DEFINED',
};

/** Our answer in the form of `askNode`'s. */
export function askOurs(resolve, [specifier, fromFile, kind]) {
  try {
    const answer = resolve(specifier, fromFile, { kind });
    return answer.type === 'builtin' ? { builtin: true } : { path: answer.path };
  } catch (error) {
    if (!(error instanceof ResolveError)) throw error;
    return { code: NODE_CODES[error.code] };
  }
}
