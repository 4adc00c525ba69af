import fs from 'node:fs';
import path from 'node:path';
import { DiskStore } from 'transform-farm/cache';
import { farmProject } from '../support/farm.mjs';

export const key = (name) => Buffer.from(String(name));

const pathsIn = (dir) => fs.readdirSync(dir, { recursive: true }).map((name) => path.join(dir, name));
export const filesIn = (dir) => pathsIn(dir).filter((file) => fs.statSync(file).isFile());

/** What a folder takes in blocks of 4 KiB, less the eight folders that every store has. */
export function spaceOf(dir) {
  const blocks = (stats) => (stats.isDirectory() ? 1 : Math.ceil(stats.size / 4096));
  return pathsIn(dir).reduce((sum, file) => sum + blocks(fs.statSync(file)), -8) * 4096;
}

/** A project with a way to open stores on its folder `cache`, whose warnings are gathered. */
export function disk(t, files) {
  const p = farmProject(t, files, { link: ['transform-farm'] });
  const open = (options) => {
    const store = new DiskStore({ dir: p.at('cache'), onWarning: (message) => p.warnings.push(message), ...options });
    p.defer(() => store.flush());
    return store;
  };
  return { ...p, open };
}

/** A program with `store`, `key` and `assert` in scope. Its warnings go to stderr. */
export const withStore = (options, body) => `const assert = require('node:assert/strict');
const key = (name) => Buffer.from(String(name));
const store = new (require('transform-farm/cache').DiskStore)({ dir: 'cache', ...${JSON.stringify(options)} });
(async () => { ${body} })();`;
