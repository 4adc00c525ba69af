import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { project, repo } from '../support/project.mjs';

export const bin = path.join(repo, 'dist/lib/cli/bin.js');
export const babelBin = path.join(repo, 'node_modules/@babel/cli/bin/babel.js');
export const posixOnly = { skip: process.platform === 'win32' };

/** A project with Babel in it, and ways to run both commands there. Arguments are a list, or words in a string. */
export function cliProject(t, files, link = ['@babel/core', '@babel/preset-env', '@babel/preset-typescript']) {
  const app = project(t, { 'package.json': '{}', ...files }, { link });
  const words = (args) => (Array.isArray(args) ? args : args.split(' '));
  const build = (args, options) => app.node([bin, 'build', ...words(args)], options);
  return {
    ...app,
    build,
    babel: (args) => app.node([babelBin, ...words(args)]),
    /** The JSON report, with the exit status and stderr added. */
    async report(args) {
      const { status, stdout, stderr } = await build([...words(args), '--json']);
      assert.notEqual(stdout, '', stderr);
      return { status, stderr, ...JSON.parse(stdout) };
    },
    symlink: (name, target) => fs.symlinkSync(target, app.at(name)),
    tree: (name) => readTree(app.at(name)),
    list: (name) => Object.keys(readTree(app.at(name))),
  };
}

/** Each file's mode and bytes, by its path. */
function readTree(folder) {
  const names = fs.readdirSync(folder, { recursive: true }).sort();
  const entries = names.flatMap((name) => {
    const file = path.join(folder, name);
    const stats = fs.statSync(file);
    if (!stats.isFile()) return [];
    return [[name.replaceAll(path.sep, '/'), { mode: stats.mode.toString(8), bytes: fs.readFileSync(file, 'latin1') }]];
  });
  return Object.fromEntries(entries);
}

/** A config with one plugin, whose visitor runs `body` for each file with `filename` in scope. */
export function configWith(body) {
  return `module.exports = { plugins: [() => ({ visitor: { Program(_, { filename }) { ${body} } } })] };`;
}
