import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const repo = fileURLToPath(new URL('../..', import.meta.url));

const CORPUS = { rxjs: 'rxjs/src', three: 'three/src', lodash: 'lodash-es' };
const BABEL_CONFIG = { presets: [['@babel/preset-env', { targets: { chrome: '60' } }], '@babel/preset-typescript'] };

/**
 * A scratch project with the corpus in src/copy-0, src/copy-1..., removed when the harness exits. Its files.json lists
 * the sources, so that no contestant is timed on a way of finding them. `files` thins the corpus to that many.
 */
export function createProject({ files: limit, copies = 1 } = {}) {
  // Not under node_modules, whose files Babel and most hosts treat differently from a project's own.
  const root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'transform-farm-bench-')));
  const at = (name) => path.join(root, name);
  const remove = (name) => fs.rmSync(at(name), { recursive: true, force: true, maxRetries: 3 });
  const write = (name, content) => {
    fs.mkdirSync(path.dirname(at(name)), { recursive: true });
    fs.writeFileSync(at(name), content);
  };
  process.on('exit', () => remove(''));

  const files = [];
  let bytes = 0;
  const corpus = thin(listCorpus(), limit);
  for (let copy = 0; copy < copies; copy++) {
    for (const { name, from } of corpus) {
      const content = fs.readFileSync(from);
      files.push(`src/copy-${copy}/${name}`);
      write(files.at(-1), content);
      bytes += content.length;
    }
  }
  write('files.json', JSON.stringify(files));
  write('package.json', JSON.stringify({ name: 'corpus', private: true }));
  write('babel.config.json', JSON.stringify(BABEL_CONFIG));
  fs.mkdirSync(at('node_modules'));
  fs.symlinkSync(path.join(repo, 'node_modules/@babel'), at('node_modules/@babel'), 'junction');

  return {
    root,
    files,
    description: `${files.length.toLocaleString('en')} files (${(bytes / 1e6).toFixed(1)} MB)`,
    at,
    read: (name) => fs.readFileSync(at(name), 'utf8'),
    write,
    remove,
    clearCaches: () => remove('node_modules/.cache'),
  };
}

/** The files below a folder, sorted, as relative paths with forward slashes. */
export function listFiles(folder) {
  return fs
    .readdirSync(folder, { recursive: true })
    .filter((file) => fs.statSync(path.join(folder, file)).isFile())
    .map((file) => file.replaceAll(path.sep, '/'))
    .sort();
}

function listCorpus() {
  return Object.entries(CORPUS).flatMap(([name, location]) => {
    const folder = path.join(repo, 'node_modules', location);
    return listFiles(folder)
      .filter((file) => /\.[jt]s$/.test(file))
      .map((file) => ({ name: `${name}/${file}`, from: path.join(folder, file) }));
  });
}

function thin(items, limit = items.length) {
  const length = Math.min(limit, items.length);
  return Array.from({ length }, (_, index) => items[Math.floor((index * items.length) / length)]);
}
