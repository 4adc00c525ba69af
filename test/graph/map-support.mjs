import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { createFileMap } from 'transform-farm/graph';
import { project, repo } from '../support/project.mjs';

export const FULL = { computeSha1: true, computeDependencies: true };

export const sha1 = (content) => createHash('sha1').update(content).digest('hex');

/** A project whose `open` makes maps of it. They are ended with the test, and their warnings are collected. */
export function mapProject(t, files) {
  const p = project(t, files);
  const warnings = [];
  const short = (file) => path.relative(p.root, file).replaceAll(path.sep, '/');
  return {
    ...p,
    warnings,
    short,
    names: (paths) => paths.map(short).sort(),
    describe: (changes) => changes.map(({ type, path: file }) => `${type} ${short(file)}`).sort(),
    link(name, target) {
      fs.mkdirSync(path.dirname(p.at(name)), { recursive: true });
      fs.symlinkSync(target, p.at(name));
    },
    async open(options) {
      const map = await createFileMap({ root: p.root, onWarning: (warning) => warnings.push(warning), ...options });
      p.defer(() => map.end());
      return map;
    },
  };
}

/** This project's installed packages, without what tools keep among them while the tests run. */
export function mapInstalled() {
  return createFileMap({ root: repo, roots: ['node_modules'], ignore: 'node_modules/.*', cacheDir: false });
}

/** About one file in `step`. The choice rests on the file's own name, so other files cannot shift it. */
export function isSampled(file, step) {
  return Number.parseInt(sha1(path.relative(repo, file).replaceAll(path.sep, '/')).slice(0, 6), 16) % step === 0;
}

/** All that a map with hashes and imports says of its files. */
export function contentsOf(map) {
  const entry = (file) => [
    path.relative(map.root, file),
    [map.getSize(file), map.getSha1(file), map.getDependencies(file)],
  ];
  return Object.fromEntries(map.getAllFiles().map(entry));
}

/** Resolves when `holds()` does, asking now and after each batch. Gives the changes on the way. */
export function until(map, holds) {
  return new Promise((resolve) => {
    const seen = [];
    const check = (changes) => {
      seen.push(...changes);
      if (!holds()) return;
      map.off('change', check);
      resolve(seen);
    };
    map.on('change', check);
    check([]);
  });
}

/** Starts maps until one has nothing to read: a file as young as the disk clock's tick is read again. */
export async function settle(p, options) {
  for (const deadline = Date.now() + 60_000; ; ) {
    const map = await p.open(options);
    if (map.startup.read === 0 || Date.now() > deadline) return map;
  }
}
