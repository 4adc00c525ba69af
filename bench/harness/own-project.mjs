// `--project`: the user's project is measured in a scratch copy, since caches, edits and Babel plugins all write files.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { BenchError } from './command.mjs';
import { createProject, createScratch, projectAt, thin } from './project.mjs';
import { runOnce } from './race.mjs';

const EXTENSIONS = ['.js', '.jsx', '.mjs', '.cjs', '.ts', '.tsx', '.mts', '.cts'];
const DECLARATIONS = /\.d\.[cm]?ts$/;
const beside = (file) => fileURLToPath(new URL(file, import.meta.url));

/** The project that the command's options name, or else the corpus. */
export async function chooseProject({ project: folder, src = 'src', extensions = EXTENSIONS, files: limit }) {
  if (folder === undefined) return createProject({ files: limit });
  if (!fs.existsSync(path.join(folder, 'package.json'))) {
    throw new BenchError(`${folder} has no package.json. Give --project the folder that Babel runs in.`);
  }
  const original = fs.realpathSync(folder);
  const env = peersEnv(original);
  const sources = listSources(original, src, extensions);
  const project = projectAt(mirror(original));

  // If the project has one of its own, it may be a link.
  project.remove('files.json');
  project.write('files.json', JSON.stringify(sources));
  const sift = { name: "loading the project's Babel config", script: beside('sift.cjs'), cwd: project.root, env };
  const files = thin((await runOnce(sift)).report.files, limit);
  if (files.length === 0) throw new BenchError(`The project's Babel config ignores every source in ${src}.`);
  const listed = project.withSources(files);
  return { ...listed, peersEnv: env, description: `${path.basename(original)}, ${listed.description}` };
}

/** The farm takes the project's Babel by itself. The peers, and their child processes, would take this checkout's. */
function peersEnv(root) {
  try {
    const babel = createRequire(path.join(root, 'package.json')).resolve('@babel/core');
    const preload = `--require ${JSON.stringify(beside('use-babel.cjs'))}`;
    return { BENCH_BABEL: babel, NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} ${preload}` };
  } catch {
    throw new BenchError(`@babel/core is not installed in ${root}. Install the project's dependencies first.`);
  }
}

function listSources(root, src, extensions) {
  const top = path.resolve(root, src);
  const nameOf = (file) => path.relative(root, file).replaceAll(path.sep, '/');
  // An edit to a file behind a linked folder would reach the original.
  if (!isFolder(top) || /^\.\.(\/|$)|^\w:|(^|\/)node_modules(\/|$)/.test(nameOf(top)) || fs.realpathSync(top) !== top) {
    throw new BenchError(`${top} is not one of the project's own folders. Name the sources' folder with --src.`);
  }
  const walk = (folder) =>
    fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const file = path.join(folder, entry.name);
      if (entry.name.startsWith('.') || entry.name === 'node_modules') return [];
      if (entry.isDirectory()) return walk(file);
      const isSource = entry.isFile() && extensions.includes(path.extname(file)) && !DECLARATIONS.test(file);
      return isSource ? [nameOf(file)] : [];
    });
  const sources = walk(top).sort();
  if (sources.length > 0) return sources;
  throw new BenchError(`${top} has no ${extensions.join(', ')} files. Name others with --src or --extensions.`);
}

/** Gives the copy's root. The folders above it are linked too, for a workspace's shared packages and configs. */
function mirror(original) {
  const scratch = createScratch();
  let top = original;
  for (let folder = original; folder !== path.dirname(folder); folder = path.dirname(folder)) {
    if (['package.json', 'node_modules'].some((name) => fs.existsSync(path.join(folder, name)))) top = folder;
  }
  const placeOf = (file) => path.join(scratch, path.relative(path.dirname(top), file));
  const linkEntries = (folder, except) => {
    fs.mkdirSync(placeOf(folder), { recursive: true });
    for (const name of isFolder(folder) ? fs.readdirSync(folder) : []) {
      if (name !== except) link(path.join(folder, name), placeOf(path.join(folder, name)));
    }
  };
  const copy = (folder) => {
    fs.mkdirSync(placeOf(folder), { recursive: true });
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      const file = path.join(folder, entry.name);
      if (entry.name === 'node_modules') linkEntries(file, '.cache');
      else if (entry.name === '.git' || entry.isSymbolicLink()) link(file, placeOf(file));
      else if (entry.isFile()) fs.copyFileSync(file, placeOf(file), fs.constants.COPYFILE_FICLONE);
      else if (entry.isDirectory() && file !== scratch) copy(file);
    }
  };
  for (let folder = original; folder !== top; folder = path.dirname(folder)) {
    linkEntries(path.dirname(folder), path.basename(folder));
  }
  copy(original);
  return placeOf(original);
}

function link(target, place) {
  // Windows lets anyone link a folder, but not a file.
  if (process.platform !== 'win32' || isFolder(target)) fs.symlinkSync(target, place, 'junction');
  else if (fs.existsSync(target)) fs.copyFileSync(target, place);
}

function isFolder(file) {
  return fs.existsSync(file) && fs.statSync(file).isDirectory();
}
