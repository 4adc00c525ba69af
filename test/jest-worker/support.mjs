import { createRequire } from 'node:module';

export const require = createRequire(import.meta.url);
export const fixture = require.resolve('./fixtures/worker.cjs');

/** A worker from the named package, ended when the test is over. The deadline is long, for a busy machine. */
export function open(t, from, options, module = fixture) {
  const { Worker } = require(from);
  const worker = new Worker(module, { numWorkers: 1, workerGracefulExitTimeout: 60_000, ...options });
  t.after(() => worker.end().catch(() => {}));
  return worker;
}

export const rejection = (promise) =>
  promise.then(
    (value) => Promise.reject(new Error(`Resolved with ${value}`)),
    (error) => error,
  );
