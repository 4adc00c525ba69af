import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { isCI } from './project.mjs';

const DOCUMENTED_ADDRESS = '127.0.0.1:8080';

export const nginxPath = [...(process.env.PATH ?? '').split(path.delimiter), '/usr/sbin']
  .map((folder) => path.join(folder, 'nginx'))
  .find((file) => fs.existsSync(file));

/** The options of a test that needs nginx. In CI it is never skipped, so that it fails without one. */
export const needsNginx = { skip: !nginxPath && !isCI && 'nginx is not installed' };

/** Starts nginx on loopback with the config in docs/remote-cache.md. Only `writeEndpoint` has a writer's login. */
export async function startNginx() {
  if (!nginxPath) throw new Error('nginx is not installed. On Debian: apt-get install nginx');
  const docs = fs.readFileSync(new URL('../../docs/remote-cache.md', import.meta.url), 'utf8');
  const config = /```nginx\s(.*?)```/s.exec(docs)[1];
  if (!config.includes(DOCUMENTED_ADDRESS)) throw new Error(`The docs' config must listen on ${DOCUMENTED_ADDRESS}.`);

  const address = `127.0.0.1:${await freePort()}`;
  const root = fs.mkdtempSync(path.join(os.tmpdir(), 'transform-farm-nginx-'));
  fs.mkdirSync(path.join(root, 'entries'));
  fs.writeFileSync(path.join(root, 'writers'), 'ci:{PLAIN}letmein\n');
  fs.writeFileSync(path.join(root, 'nginx.conf'), config.replace(DOCUMENTED_ADDRESS, address));
  // Started by root, nginx would give its worker to a user who cannot enter the folder.
  const globals = `daemon off; error_log stderr notice; ${process.getuid() === 0 ? 'user root;' : ''}`;
  const child = spawn(nginxPath, ['-p', root, '-c', 'nginx.conf', '-e', 'stderr', '-g', globals], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const remove = () => fs.rmSync(root, { recursive: true, force: true, maxRetries: 3 });
  const onExit = () => {
    child.kill();
    remove();
  };
  process.on('exit', onExit);
  const closed = once(child, 'close').finally(() => {
    process.off('exit', onExit);
    remove();
  });
  await new Promise((resolve, reject) => {
    let log = '';
    child.stderr.on('data', (chunk) => {
      log += chunk;
      if (/start worker process \d/.test(log)) resolve();
    });
    closed.then(() => reject(new Error(`nginx did not start:\n${log}`)), reject);
  });
  return {
    endpoint: `http://${address}/v1`,
    writeEndpoint: `http://ci:letmein@${address}/v1`,
    writeHeaders: { Authorization: `Basic ${btoa('ci:letmein')}` },
    entries: path.join(root, 'entries/v1'),
    async stop() {
      child.kill();
      await closed;
    },
  };
}

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
