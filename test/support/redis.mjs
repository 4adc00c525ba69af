import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { Redis } from 'ioredis';
import { freePort } from './nginx.mjs';
import { isCI, repo } from './project.mjs';

export const redisPath = (process.env.PATH ?? '')
  .split(path.delimiter)
  .map((folder) => path.join(folder, 'redis-server'))
  .find((file) => fs.existsSync(file));

/** The options of a test that needs Redis. In CI it is never skipped, so that it fails without one. */
export const needsRedis = { skip: !redisPath && !isCI && 'redis-server is not installed' };

const children = new Set();
process.on('exit', () => {
  for (const child of children) child.kill('SIGKILL');
});

/** Starts a Redis on loopback that saves nothing. `tls` has the paths of a `cert` and its `key`. */
export async function startRedis({ password, tls } = {}) {
  if (!redisPath) throw new Error('redis-server is not installed. On Debian: apt-get install redis-server');
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'transform-farm-redis-'));
  const launch = async (port) => {
    const listen = tls
      ? { port: 0, 'tls-port': port, 'tls-cert-file': tls.cert, 'tls-key-file': tls.key, 'tls-auth-clients': 'no' }
      : { port };
    const settings = { bind: '127.0.0.1', dir, save: '', ...listen, ...(password && { requirepass: password }) };
    const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
    const started = startProgram(redisPath, args);
    await started.until(/Ready to accept connections/);
    return started;
  };
  let port;
  let server;
  while (server === undefined) {
    port = await freePort();
    // Another test may take the port first.
    server = await launch(port).catch((error) =>
      /already in use/.test(error.message) ? undefined : Promise.reject(error),
    );
  }
  return {
    url: `${tls ? 'rediss' : 'redis'}://${password ? `:${encodeURIComponent(password)}@` : ''}127.0.0.1:${port}`,
    /** Runs one command on a connection of its own. Not for a server with TLS. */
    async call(...command) {
      const client = new Redis({ host: '127.0.0.1', port, password });
      return client.call(...command).finally(() => client.disconnect());
    },
    signal: (name) => server.signal(name),
    /** It comes back empty, on the same port. */
    async restart() {
      await server.stop('SIGKILL');
      server = await launch(port);
    },
    async stop() {
      await server.stop('SIGKILL');
      fs.rmSync(dir, { recursive: true, force: true });
    },
  };
}

/** Runs `transform-farm work` in a folder, and resolves once it is listening. */
export async function startHost(cwd, args, { env } = {}) {
  const fullEnv = { ...process.env, NODE_TEST_CONTEXT: undefined, FORCE_COLOR: undefined, ...env };
  const bin = path.join(repo, 'dist/lib/cli/bin.js');
  const host = startProgram(process.execPath, [bin, 'work', ...args], { cwd, env: fullEnv });
  await host.until(/Listening on/);
  return {
    ...host,
    /** Stops it with SIGTERM, and resolves with how many jobs it says that it has run. */
    async drain() {
      const status = await host.stop('SIGTERM');
      if (status !== 0) throw new Error(`The host ended with ${status}:\n${host.output()}`);
      return Number(/Stopped after (\d+) job/.exec(host.output())[1]);
    },
  };
}

function startProgram(program, args, options) {
  const child = spawn(program, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
  children.add(child);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      output += chunk;
      child.emit('output');
    });
  }
  const closed = once(child, 'close').then(([code, signal]) => {
    children.delete(child);
    return signal ?? code;
  });
  return {
    pid: child.pid,
    output: () => output,
    until: (pattern) =>
      new Promise((resolve, reject) => {
        const look = () => pattern.test(output) && resolve(child.off('output', look));
        child.on('output', look);
        look();
        closed.then(() => reject(new Error(`${path.basename(program)} ended before ${pattern}:\n${output}`)), reject);
      }),
    signal: (name) => child.kill(name),
    stop(signal) {
      child.kill(signal);
      return closed;
    },
  };
}
