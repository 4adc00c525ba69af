import { execFile } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const isCI = process.env.CI === 'true';
// Many tools colour their output when they see this, Babel's code frames among them.
delete process.env.CI;
/** For what talks to npm's registry. Loading these would quadruple the start of each of the tests' many processes. */
export const certificates = { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS };
delete process.env.NODE_EXTRA_CA_CERTS;

export const repo = path.resolve(fileURLToPath(import.meta.url), '../../..');

/**
 * A temporary folder with these files in it, removed when the test is over. Its node_modules links to each package
 * named in `link`; 'transform-farm' links to this checkout.
 */
export function project(t, files = {}, { link = [] } = {}) {
  const root = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'transform-farm-test-')));
  const cleanups = [];
  t.after(async () => {
    for (const cleanup of cleanups.reverse()) await cleanup();
    fs.rmSync(root, { recursive: true, force: true, maxRetries: 3 });
  });
  const at = (name = '') => path.join(root, name);
  const write = (contents) => {
    for (const [name, content] of Object.entries(contents)) {
      fs.mkdirSync(path.dirname(at(name)), { recursive: true });
      fs.writeFileSync(at(name), content);
    }
  };
  write(files);
  for (const name of link) {
    fs.mkdirSync(path.dirname(at(`node_modules/${name}`)), { recursive: true });
    const target = name === 'transform-farm' ? repo : path.join(repo, 'node_modules', name);
    fs.symlinkSync(target, at(`node_modules/${name}`), 'junction');
  }
  return {
    root,
    at,
    write,
    read: (name) => fs.readFileSync(at(name), 'utf8'),
    exists: (name) => fs.existsSync(at(name)),
    remove: (name) => fs.rmSync(at(name), { recursive: true, force: true }),
    /** Runs before the folder is removed. */
    defer: (cleanup) => void cleanups.push(cleanup),
    node: (args, options) => run(process.execPath, args, { cwd: root, ...options }),
  };
}

/** Runs a program to its end. `env` is added to this process's own. Never rejects. */
export function run(program, args, { env, ...options } = {}) {
  const fullEnv = { ...process.env, NODE_TEST_CONTEXT: undefined, FORCE_COLOR: undefined, ...env };
  return new Promise((resolve) => {
    execFile(
      program,
      args,
      { env: fullEnv, maxBuffer: 2 ** 28, timeout: 240_000, ...options },
      (error, stdout, stderr) => resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}
