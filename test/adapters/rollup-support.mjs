import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { project, repo } from '../support/project.mjs';
import { linkBabel8 } from './babel8.mjs';

/** Replaces __STAMP__ with what the expression gives, in which `fs` and `here(name)` can be used. */
export const stampPlugin = (expression) => `
  const fs = require('node:fs'), here = (name) => require('node:path').join(__dirname, name);
  module.exports = ({ types }) => ({ visitor: { ReferencedIdentifier(path) {
    if (path.node.name === '__STAMP__') path.replaceWith(types.stringLiteral(${expression}));
  } } });`;

/** A copy of examples/<name>, with these files over it. */
export function example(t, name, files = {}, link = []) {
  const babel = ['@babel/core', '@babel/preset-env'];
  const app = project(t, {}, { link: ['transform-farm', '@rollup/plugin-babel', ...babel, ...link] });
  const filter = (from) => !['node_modules', 'dist'].includes(path.basename(from));
  fs.cpSync(path.join(repo, 'examples', name), app.root, { recursive: true, filter });
  app.write(files);
  return app;
}

/** Swaps in Babel 8, with a plugin that needs a helper in place of the presets of Babel 7. */
export function useBabel8(app) {
  linkBabel8(app);
  app.write({
    'babel.config.json': '{ "plugins": ["./stamp.cjs"] }',
    'stamp.cjs': `module.exports = ({ types: t, version }) => ({ visitor: { ReferencedIdentifier(path, { file }) {
      if (path.node.name !== '__STAMP__') return;
      path.replaceWith(t.callExpression(file.addHelper('toPropertyKey'), [t.stringLiteral('Babel ' + version[0])]));
    } } });`,
  });
}

export async function succeed(app, args, options) {
  const { status, stdout, stderr } = await app.node(args, options);
  assert.equal(status, 0, stdout + stderr);
  return stdout;
}

/** Runs a host's command, and fails it if any process or thread loads Babel. */
export function succeedWithoutBabel(app, args) {
  app.write({
    'no-babel.cjs': `const Module = require('node:module'), { load } = Module.prototype;
      Module.prototype.load = function (file) {
        if (/@babel.core/.test(file)) throw new Error('Babel was loaded');
        return load.call(this, file);
      };`,
  });
  return succeed(app, ['--require', app.at('no-babel.cjs'), ...args]);
}

/** Every file in a folder, by name. */
export function contentsOf(app, folder) {
  const names = fs.readdirSync(app.at(folder), { recursive: true }).map((name) => path.join(folder, name));
  return Object.fromEntries(
    names.filter((name) => fs.statSync(app.at(name)).isFile()).map((name) => [name, app.read(name)]),
  );
}

/**
 * Repeats an edit until it has its effect, since no host says when its watcher has begun to see a new path. The pauses
 * grow, or on a slow machine each edit would undo the work that the last one began.
 */
export async function editUntil(edit, effect) {
  let timer;
  const repeat = (pause) => {
    edit();
    timer = setTimeout(repeat, pause, pause * 2);
  };
  repeat(1000);
  try {
    return await effect;
  } finally {
    clearTimeout(timer);
  }
}
