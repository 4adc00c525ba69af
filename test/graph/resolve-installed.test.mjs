// The imports that this project's own node_modules really holds, against Node and against metro-resolver.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { after, test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import metro from 'metro-resolver';
import { createResolver, ResolveError } from 'transform-farm/graph';
import { metroContext } from '../../bench/harness/metro-context.cjs';
import { repo } from '../support/project.mjs';
import { AS_NODE, askNode, askOurs } from '../support/resolver.mjs';
import { isSampled, mapInstalled } from './map-support.mjs';

const IMPORT = /(?:\brequire\(|\bimport\(|\bfrom |^import )['"]((?:node:)?[\w@#.][\w@./-]*)['"]/gm;

const map = await mapInstalled();
after(() => map.end());
// What lies around the checkout differs between machines: a node_modules further up, NODE_PATH, the global folders.
const outerFolders = createRequire(path.join(repo, '../importer.js')).resolve.paths('name');
const outerNames = new Set(outerFolders.flatMap((folder) => (fs.existsSync(folder) ? fs.readdirSync(folder) : [])));
const pairs = listImports(map.getAllFiles().sort()).filter(staysInside);

function staysInside([specifier, file]) {
  if (specifier.startsWith('.')) return path.resolve(file, '..', specifier).startsWith(map.roots[0] + path.sep);
  const [name] = specifier.split('/');
  return !outerNames.has(name) && !outerNames.has(`${name}.js`);
}

/** Each package by its name and its subpaths, and the imports of a quarter of the sources; each once for a folder. */
function listImports(files) {
  const found = new Map();
  const add = (specifier, file) => found.set(`${path.dirname(file)}\0${specifier}`, [specifier, file]);
  for (const file of files) {
    const [, outside, name] =
      /^(.*)\/node_modules\/((?:@[^/]+\/)?[^/]+)\/package\.json$/.exec(file.replaceAll('\\', '/')) ?? [];
    if (name === undefined) continue;
    const keys = Object.keys(JSON.parse(fs.readFileSync(file, 'utf8')).exports ?? {});
    const subpaths = keys.filter((key) => /^\.\/.*[^/]$/.test(key)).map((key) => key.slice(1).replace('*', 'index'));
    for (const subpath of ['', '/package.json', '/index', '/lib/index.js', ...subpaths.slice(0, 10)]) {
      add(name + subpath, path.join(outside, 'node_modules', 'importer.js'));
    }
  }
  const sources = files.filter((file) => /\.[cm]?js$/.test(file) && map.getSize(file) < 100_000);
  for (const file of sources.filter((each) => isSampled(each, 4))) {
    for (const [, specifier] of fs.readFileSync(file, 'utf8').matchAll(IMPORT)) add(specifier, file);
  }
  return [...found.values()];
}

function assertAgreement(results) {
  const differing = results.filter(({ ours, theirs }) => !isDeepStrictEqual(ours, theirs));
  assert.equal(differing.length, 0, differing.map((each) => JSON.stringify(each)).join('\n'));
  assert.ok(results.filter(({ ours }) => ours.path).length > 3000);
}

for (const kind of ['require', 'import']) {
  test(`in strict mode every ${kind} gives the file or the error that Node gives`, async (t) => {
    const questions = pairs.map((pair) => [...pair, kind]);
    const expected = await askNode(t, questions);
    const resolve = createResolver(map, AS_NODE);
    assertAgreement(
      questions.map((question, index) => ({ question, ours: askOurs(resolve, question), theirs: expected[index] })),
    );
  });
}

/** Leaves out the three cases in which Metro departs from Node, and we do not. */
function isSameInMetro([specifier, file]) {
  // Metro takes ".." for a file's name as well.
  if (/(^|\/)\.\.?$/.test(specifier)) return false;
  // It lets a package.json in a subfolder hide the package's own "exports".
  const [, name, subpath] = /^((?:@[^/]+\/)?[^@./][^/]*)\/(.+)/.exec(specifier) ?? [];
  const { path: folder } = name ? map.findUp(file, `node_modules/${name}`, { type: 'folder' }) : {};
  if (!folder || !map.exists(path.join(folder, 'package.json'))) return true;
  if (map.exists(path.join(folder, subpath, 'package.json'))) return false;
  // It reads only the first of a list of fallbacks.
  const target = JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8')).exports?.[`./${subpath}`];
  return !Array.isArray(target) || Object.keys(target[0]).join() !== 'require';
}

const looked = new Map();
function lookOnDisk(file) {
  if (!looked.has(file)) {
    const type = fs.existsSync(file) && (fs.statSync(file).isFile() ? 'f' : 'd');
    looked.set(file, type ? { exists: true, type, realPath: fs.realpathSync.native(file) } : { exists: false });
  }
  return looked.get(file);
}

for (const [platform, kind, mainFields] of [
  ['ios', 'require', ['react-native', 'browser', 'main']],
  ['web', 'import', ['browser', 'module', 'main']],
]) {
  test(`in lenient mode every ${kind} for ${platform} gives what metro-resolver gives`, () => {
    const shared = {
      sourceExts: ['js', 'jsx', 'json', 'cjs', 'mjs'],
      mainFields,
      preferNativePlatform: platform !== 'web',
    };
    const conditionsByPlatform = { ios: ['react-native'], web: ['browser'] };
    const resolve = createResolver(map, {
      ...shared,
      conditionsByPlatform,
      assetExts: [],
      builtins: [],
      onWarning() {},
    });
    const context = metroContext(lookOnDisk, {
      ...shared,
      isESMImport: kind === 'import',
      unstable_conditionsByPlatform: conditionsByPlatform,
    });
    const outcome = (action, type) => {
      try {
        const answer = action();
        return answer.type === 'empty' ? { empty: true } : { path: answer.path ?? answer.filePath };
      } catch (error) {
        assert.ok(error instanceof type && !(error instanceof TypeError), error);
        return { failed: true };
      }
    };
    assertAgreement(
      pairs.filter(isSameInMetro).map(([specifier, originModulePath]) => ({
        question: [specifier, originModulePath],
        ours: outcome(() => resolve(specifier, originModulePath, { platform, kind }), ResolveError),
        theirs: outcome(() => metro.resolve({ ...context, originModulePath }, specifier, platform), Error),
      })),
    );
  });
}
