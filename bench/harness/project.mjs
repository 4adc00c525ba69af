import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const repo = fileURLToPath(new URL('../..', import.meta.url));

const REMOVAL = { recursive: true, force: true, maxRetries: 3 };
const CORPUS = { rxjs: 'rxjs/src', three: 'three/src', lodash: 'lodash-es' };
const BABEL_CONFIG = { presets: [['@babel/preset-env', { targets: { chrome: '60' } }], '@babel/preset-typescript'] };

/**
 * A scratch project with the corpus in src/copy-0, src/copy-1..., removed when the harness exits. Its files.json lists
 * the sources, so that no contestant is timed on a way of finding them. `files` thins the corpus to that many.
 */
export function createProject({ files: limit, copies = 1 } = {}) {
  const project = projectAt(createScratch());
  const { at, write } = project;
  const files = [];
  const corpus = thin(listCorpus(), limit);
  for (let copy = 0; copy < copies; copy++) {
    for (const { name, from } of corpus) {
      files.push(`src/copy-${copy}/${name}`);
      write(files.at(-1), fs.readFileSync(from));
    }
  }
  write('package.json', JSON.stringify({ name: 'corpus', private: true }));
  write('babel.config.json', JSON.stringify(BABEL_CONFIG));
  fs.mkdirSync(at('node_modules'));
  fs.symlinkSync(path.join(repo, 'node_modules/@babel'), at('node_modules/@babel'), 'junction');
  return project.withSources(files);
}

/** An empty folder that is removed when the harness exits. */
export function createScratch() {
  // Not under node_modules, whose files Babel and most hosts treat differently from a project's own.
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'transform-farm-bench-')));
  process.on('exit', () => fs.rmSync(folder, REMOVAL));
  return folder;
}

/** The ways to work on a scratch folder. `withSources` makes it ready for the contestants. */
export function projectAt(root) {
  const at = (name) => path.join(root, name);
  const project = {
    root,
    at,
    read: (name) => fs.readFileSync(at(name), 'utf8'),
    write(name, content) {
      fs.mkdirSync(path.dirname(at(name)), { recursive: true });
      fs.writeFileSync(at(name), content);
    },
    remove: (name) => fs.rmSync(at(name), REMOVAL),
    clearCaches: () => project.remove('node_modules/.cache'),
    withSources(files) {
      project.write('files.json', JSON.stringify(files));
      const bytes = files.reduce((sum, file) => sum + fs.statSync(at(file)).size, 0);
      const size = bytes < 1e5 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
      return { ...project, files, description: `${files.length.toLocaleString('en')} files (${size})` };
    },
  };
  return project;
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

export function thin(items, limit = items.length) {
  const length = Math.min(limit, items.length);
  return Array.from({ length }, (_, index) => items[Math.floor((index * items.length) / length)]);
}
