import fs from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { createPool } from 'transform-farm';
import { project } from '../support/project.mjs';

export const WORKER = fileURLToPath(new URL('fixtures/worker.cjs', import.meta.url));
export const ISOLATED = ['process', 'thread'];
export const RUNTIMES = [...ISOLATED, 'inline'];
export const posixOnly = { skip: process.platform === 'win32' };

/** A pool and a folder, both gone after the test. The module is the first of `files`, or else the shared fixture. */
export function setUp(t, options = {}, files = {}) {
  const dir = project(t, files, { link: ['transform-farm'] });
  const [name] = Object.keys(files);
  const pool = createPool(name ? dir.at(name) : WORKER, { workers: 1, ...options });
  dir.defer(() => pool.end({ force: true }).catch(() => {}));
  let gates = 0;
  return {
    pool,
    dir,
    log: dir.at('log'),
    logged: () => (dir.exists('log') ? dir.read('log').split('\n').slice(0, -1) : []),
    /** Runs a function in a worker. It sees its arguments and `require`, and nothing else of the test. */
    inWorker: (job, args = [], runOptions = {}) => pool.run('evaluate', [String(job), ...args], runOptions),
    /** Keeps a worker busy until `release`. */
    async occupy(method = 'hold', ...args) {
      const gate = dir.at(`gate-${gates++}`);
      const { worker, result } = await begin(pool, method, [gate, ...args]);
      const release = () => {
        fs.writeFileSync(gate, '');
        return result;
      };
      return { worker, result, release };
    },
  };
}

/** Makes a call, and resolves once the call has said that it is running. */
export function begin(pool, method, args = [], options = {}) {
  return new Promise((resolve, reject) => {
    const result = pool.run(method, args, { ...options, onMessage: (worker) => resolve({ worker, result }) });
    result.catch(reject);
  });
}

/** A folder with a `main.cjs` that runs this function as a parent of its own. */
export function parentScript(t, main, files = {}) {
  const source = `(${main})(require('transform-farm').createPool, ${JSON.stringify(WORKER)}, ...process.argv.slice(2))`;
  return project(t, { 'main.cjs': source, ...files }, { link: ['transform-farm'] });
}

export function collect(stream) {
  const chunks = [];
  stream.on('data', (chunk) => chunks.push(chunk));
  return () => Buffer.concat(chunks).toString();
}

/** For a state that no event announces. */
export async function until(holds) {
  const deadline = Date.now() + 30_000;
  while (!(await holds())) {
    if (Date.now() > deadline) throw new Error(`Never came true: ${holds}`);
    await setTimeout(5);
  }
}

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const pidOf = (worker) => Number.parseInt(worker, 10);
export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It did not reject')),
    (error) => error,
  );

export function isAlive(pid) {
  try {
    process.kill(pid, 0);
    // An orphan that has died stays listed where the container's first process collects none.
    return process.platform !== 'linux' || !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
