import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { runInNewContext } from 'node:vm';
import { project, repo } from '../support/project.mjs';
import { linkBabel8 } from './babel8.mjs';

const BABEL_7 = ['@babel/core', '@babel/preset-env', '@babel/preset-typescript'];

/** A copy of the webpack or esbuild example. With Babel 8 it has no presets, and so no TypeScript. */
export function example(t, name, { link, files = {}, babel8 = false }) {
  const made = project(t, {}, { link: ['transform-farm', ...link, ...(babel8 ? [] : BABEL_7)] });
  fs.cpSync(path.join(repo, 'examples', name), made.root, {
    recursive: true,
    filter: (file) => !['node_modules', 'dist'].includes(path.basename(file)),
  });
  if (babel8) {
    linkBabel8(made);
    made.write({
      'babel.config.json': '{ "plugins": ["./build-info.cjs", "./babel-version.cjs"] }',
      'babel-version.cjs': `module.exports = ({ version }) => ({ visitor: { NumericLiteral({ node }) { node.value = parseInt(version); } } });`,
      'src/index.js': "console.log('BUILD_INFO', 0);",
    });
  }
  made.write(files);
  return {
    ...made,
    editPlugin: () => made.write({ 'build-info.cjs': made.read('build-info.cjs').replace('`version ', '`release ') }),
    /** What the bundle prints. */
    async output() {
      const { status, stdout, stderr } = await made.node(['dist/main.js']);
      assert.equal(status, 0, stderr);
      return stdout.trim();
    },
  };
}

/** What a bundle's code prints. */
export function printedBy(code) {
  const lines = [];
  runInNewContext(code, { console: { log: (...words) => lines.push(words.join(' ')) } });
  return lines.join('\n');
}

/** A plugin that replaces one string with the value of an expression. */
export const replacing = (from, expression) =>
  `module.exports = () => ({ visitor: { StringLiteral({ node }) { if (node.value === '${from}') node.value = ${expression}; } } });`;
