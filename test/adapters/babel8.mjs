import fs from 'node:fs';
import path from 'node:path';
import { repo } from '../support/project.mjs';

export const needsNode24 = { skip: Number.parseInt(process.versions.node, 10) < 24 && 'Babel 8 is tested on Node 24' };

/** Makes Babel 8 a project's @babel/core. */
export function linkBabel8(app) {
  app.remove('node_modules/@babel/core');
  fs.mkdirSync(app.at('node_modules/@babel'), { recursive: true });
  fs.symlinkSync(path.join(repo, 'node_modules/babel8-core'), app.at('node_modules/@babel/core'), 'junction');
}
