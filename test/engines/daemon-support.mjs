import assert from 'node:assert/strict';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { askFigures, findDaemons, stopDaemon } from '../../dist/lib/engines/daemon/control.js';
import { farmProject, transformer } from '../support/farm.mjs';
import { eventually } from './support.mjs';

// The daemons of this test file get a folder of their own, apart from the developer's.
const scratch = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'tf-')));
Object.assign(process.env, { TMPDIR: scratch, TEMP: scratch });
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));
// The test runner's flags would give this process another daemon than the clients that it starts.
process.execArgv = [];

export const posixOnly = { skip: process.platform === 'win32' };

/**
 * A transformer that notes each run, and tells who ran it: a local worker gives the same code as the daemon's.
 * `await until(name)` waits, unrecorded, for a file.
 */
export function witness(body = '', prelude = '') {
  return transformer(
    `fs.appendFileSync(at('runs'), source + '\\n');
    let code = source;
    ${body};
    return { code, metadata: { worker: process.pid, parent: process.ppid } };`,
    `const until = (name) => new Promise(function look(resolve) {
      try { fs.utimesSync(at(name), 1, 1); resolve(); } catch { setTimeout(look, 5, resolve); }
    });
    ${prelude}`,
  );
}

/** A project whose farms use the daemon and no cache. Its daemons are stopped with it. */
export function daemonProject(t, files = {}, settings = undefined) {
  const p = farmProject(t, { 'transformer.cjs': witness(), runs: '', ...files }, settings);
  const defaults = { engine: 'daemon', cache: false };
  p.defer(() => stopDaemons(p.root));
  const runs = () => p.read('runs').split('\n').slice(0, -1);
  return {
    ...p,
    farm: (options) => p.farm({ ...defaults, ...options }),
    build: (options, given) => p.build({ ...defaults, ...options }, given),
    runs,
    untilRun: (source) => eventually(() => runs().includes(source)),
    daemon: () => onlyDaemon(p.root),
    /** The arguments for a Node process that runs `code` with a `farm` like the others. */
    script: (code, options) => [
      '-e',
      `const farm = require(${JSON.stringify(path.resolve(import.meta.dirname, '../../dist/lib'))}).createFarm(
        ${JSON.stringify({ ...defaults, root: p.root, transformer: './transformer.cjs', workers: 1, ...options })});
      const job = (source) => ({ filename: source + '.js', source });
      (async () => { ${code} })();`,
    ],
  };
}

export async function listDaemons(root) {
  const found = await findDaemons((other) => other === root);
  return Promise.all(found.map(async (one) => ({ ...one.place, ...one.record, ...(await askFigures(one)) })));
}

export async function onlyDaemon(root) {
  const daemons = await listDaemons(root);
  assert.equal(daemons.length, 1);
  return daemons[0];
}

export async function stopDaemons(root) {
  await Promise.all((await findDaemons((other) => other === root)).map(stopDaemon));
}

/** In a container, nobody may be there to reap an orphan that has ended. */
export function isGone(pid) {
  try {
    process.kill(pid, 0);
    return process.platform === 'linux' && /\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, 'latin1'));
  } catch {
    return true;
  }
}
