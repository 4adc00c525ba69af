import { createFarm } from 'transform-farm';
import { project } from './project.mjs';

export const RUNTIMES = ['process', 'thread', 'inline'];

/** A project whose farms are ended with it. They run ./transformer.cjs on one worker, unless told otherwise. */
export function farmProject(t, files, settings) {
  const made = project(t, { 'package.json': '{}', ...files }, settings);
  const warnings = [];
  const farm = (options) => {
    const created = createFarm({ root: made.root, transformer: './transformer.cjs', workers: 1, ...options });
    created.on('warning', (warning) => warnings.push(warning));
    made.defer(() => created.end({ force: true }).catch(() => {}));
    return created;
  };
  /** One job on a farm of its own. */
  const build = async (options, job = { filename: 'a.js', source: 'a' }) => {
    const created = farm(options);
    try {
      return await created.transform(job);
    } finally {
      await created.end();
    }
  };
  return { ...made, farm, build, warnings };
}

/** A CommonJS transformer with this body, which has `fs`, `at(name)`, the job's fields and `context` in scope. */
export function transformer(body, prelude = '') {
  return `const fs = require('node:fs');
const at = (name) => require('node:path').join(__dirname, name);
${prelude}
exports.transform = async ({ filename, source, options }, context) => { ${body} };`;
}

/** Resolves with the stream's text so far, once that matches. */
export function untilOutput(stream, pattern) {
  return new Promise((resolve) => {
    let text = '';
    stream.on('data', (chunk) => {
      text += chunk;
      if (pattern.test(text)) resolve(text);
    });
  });
}

/** Code for a transformer's body: says that it has got here, and waits for a file named `go`, unrecorded. */
export const PAUSE = `console.log('paused');
await new Promise((resolve) => {
  const look = () => { try { fs.utimesSync(at('go'), 1, 1); resolve(); } catch { setTimeout(look, 5); } };
  look();
});`;
