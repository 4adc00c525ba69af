import fs from 'node:fs';
import path from 'node:path';
import { inspect } from 'node:util';
import { farmProject, transformer } from '../support/farm.mjs';
import { project } from '../support/project.mjs';
import { startHost, startRedis } from '../support/redis.mjs';
import { eventually, job, range } from './support.mjs';

export const jobs = (count) => range(count).map((index) => job(`s${index}`));

/**
 * Each result's metadata has the id of the process that owns its worker, which is no recorded input. A source that
 * starts with "hold" waits on a host until the file `go` is there, and makes the file `held` meanwhile.
 */
export const FILES = {
  'transform-farm.config.json': '{ "transformer": "./transformer.cjs", "timeout": 240000 }',
  'transformer.cjs': transformer(
    `if (source === 'crash') process.kill(process.pid, 'SIGKILL');
    if (source === 'bad') {
      fs.appendFileSync(at('attempts'), '.');
      console.log('about', filename);
      context.warn('beware of ' + filename);
      throw Object.assign(new TypeError(filename + ' is bad'), { line: 2, file: { path: filename } });
    }
    if (source.startsWith('hold') && process.ppid !== ${process.pid}) {
      fs.writeFileSync(at('held'), '');
      const isThere = () => { try { fs.utimesSync(at('go'), 1, 1); return true; } catch {} };
      while (!isThere()) await new Promise((resolve) => setTimeout(resolve, 10));
    }
    const code = source === 'path' ? filename : source === 'env' ? process.env.FLAVOUR : source.toUpperCase();
    return { code, metadata: { owner: process.ppid } };`,
  ),
};

/** A Redis and a client's project. Each host that is added has a checkout of its own. */
export async function cluster(t, files = FILES, { link, ...server } = {}) {
  const p = farmProject(t, files, { link });
  const redis = await startRedis(server);
  t.after(() => redis.stop());
  return {
    ...p,
    redis,
    farm: (options) => p.farm({ engine: { redis: redis.url }, cache: false, timeout: 240_000, ...options }),
    async addHost({ args = [], files: changed, env } = {}) {
      const checkout = project(t, { 'package.json': '{}', ...files, ...changed }, { link });
      const host = await startHost(checkout.root, ['--redis', redis.url, '--workers', '1', ...args], { env });
      checkout.defer(() => host.stop('SIGKILL'));
      return { ...checkout, ...host, held: () => eventually(() => fs.existsSync(path.join(checkout.root, 'held'))) };
    },
    messages: () => p.warnings.map(({ message }) => message),
  };
}

const serving = new Map();

/** Starts a Redis, and a host with these farm options in the project itself. Resolves with a client's options. */
export async function serveProject(p, options) {
  const redis = await startRedis();
  p.defer(() => redis.stop());
  const config = { transformer: './transformer.cjs', workers: 1, ...options };
  p.write({ 'host.config.cjs': `module.exports = ${inspect(config, { depth: null })};` });
  const host = await startHost(p.root, ['--redis', redis.url, '--config', 'host.config.cjs']);
  p.defer(() => host.stop('SIGKILL'));
  serving.set(p.root, host);
  return { engine: { redis: redis.url } };
}

export const stopServing = (root) => serving.get(root)?.stop('SIGTERM');
