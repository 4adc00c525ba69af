import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import { project, repo } from '../support/project.mjs';

const WORKER = `
  export const add = (a: number, b: number): number => a + b;
  export const read = async (file: string, encoding?: 'utf8'): Promise<string[]> => [file, encoding ?? ''];
  export const reset = (): void => {};
  export const version = 1;
`;

const MAIN = `
  import { createPool } from 'transform-farm';

  type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
  await using pool = createPool<typeof import('./worker.mjs')>(new URL('./worker.mjs', import.meta.url), {
    computeWorkerKey: (method: string, file: string) => method + file,
  });
  const sum = pool.run('add', [1, 2], { priority: 1 });
  const lines = pool.run('read', ['a']);
  const all = pool.broadcast('read', ['a', 'utf8']);
  const untyped = createPool('worker.js').run('anything', [1, 'a']);
  pool.run('reset');
  true satisfies Same<typeof sum, Promise<number>>;
  true satisfies Same<typeof lines, Promise<string[]>>;
  true satisfies Same<typeof all, Promise<string[][]>>;
  true satisfies Same<typeof untyped, Promise<unknown>>;

  // @ts-expect-error
  pool.run('subtract', [1, 2]);
  // @ts-expect-error
  pool.run('version');
  // @ts-expect-error
  pool.run('add', [1, '2']);
  // @ts-expect-error
  pool.run('add');
  // @ts-expect-error
  pool.broadcast('reset', [], { transfer: [] });
  // @ts-expect-error
  createPool('worker.js', { runtime: 'threads' });
`;

test('run and broadcast are typed from the worker module', async (t) => {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: 'node20',
    lib: ['esnext'],
    types: ['node'],
    skipLibCheck: true,
  };
  const files = { 'worker.mts': WORKER, 'main.mts': MAIN, 'tsconfig.json': JSON.stringify({ compilerOptions }) };
  const dir = project(t, files, { link: ['transform-farm', '@types/node'] });
  const { status, stdout, stderr } = await dir.node([path.join(repo, 'node_modules/typescript/bin/tsc')]);
  assert.equal(stdout + stderr, '');
  assert.equal(status, 0);
});
