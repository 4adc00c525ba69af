import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { buffer } from 'node:stream/consumers';
import { constants, deflateRawSync, gzipSync } from 'node:zlib';

/** A cache on loopback. `handle(request, response, store)` stands before it, and calls `store` to let it answer. */
export async function serve(t, handle = (_request, _response, store) => store(), { tls, socketPath } = {}) {
  const entries = new Map();
  const requests = [];
  const server = (tls ? https.createServer(tls) : http.createServer()).on('request', async (request, response) => {
    requests.push(request);
    const body = await buffer(request).catch(() => undefined);
    const id = request.url.split('?')[0];
    handle(request, response, () => {
      if (request.method === 'PUT') entries.set(id, body);
      response.statusCode = entries.has(id) ? 200 : 404;
      response.end(request.method === 'GET' ? entries.get(id) : undefined);
    });
  });
  // Only the client may close an idle socket.
  server.keepAliveTimeout = 0;
  const { address, sockets } = await listen(t, server, socketPath);
  return { endpoint: `${tls ? 'https' : 'http'}://${address}/cache`, server, entries, requests, sockets };
}

/** A proxy that tunnels to the port of `endpoint` on loopback. Without one, it never answers. */
export async function serveProxy(t, endpoint) {
  const tunnels = [];
  const server = http.createServer().on('connect', (request, socket) => {
    tunnels.push(request);
    socket.on('error', () => {});
    if (!endpoint) return;
    const onward = net.connect(new URL(endpoint).port, '127.0.0.1', () => {
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(onward).pipe(socket);
    });
    onward.on('error', () => socket.destroy());
    socket.on('close', () => onward.destroy());
  });
  return { address: (await listen(t, server)).address, tunnels };
}

export const answer = (status, body) => (_request, response) => response.writeHead(status).end(body);

const GZIP_HEADER = gzipSync('').subarray(0, 10);
const ZEROS = deflateRawSync(Buffer.alloc(1 << 20), { finishFlush: constants.Z_FULL_FLUSH });

/** Ways for a server to be broken, each with the error that a read gets. */
export const FAULTS = {
  hangs: [() => {}, { code: 'ERR_FARM_NETWORK', reason: 'ETIMEDOUT' }],
  drips: [
    (_request, response) => {
      const timer = setInterval(() => response.write('.'), 10);
      response.on('close', () => clearInterval(timer));
    },
    { code: 'ERR_FARM_NETWORK', reason: 'ETIMEDOUT' },
  ],
  resets: [(request) => request.socket.resetAndDestroy(), { code: 'ERR_FARM_NETWORK', reason: 'ECONNRESET' }],
  'breaks off': [
    (request, response) => response.write(GZIP_HEADER, () => request.socket.destroy()),
    { code: 'ERR_FARM_NETWORK', reason: 'ECONNRESET' },
  ],
  'answers 500': [answer(500), { code: 'ERR_FARM_HTTP', status: 500 }],
  'answers 200 with HTML': [answer(200, '<html>Log in</html>'), { code: 'ERR_FARM_BAD_ENTRY' }],
  'sends a body that inflates without end': [
    (_request, response) => {
      const pour = () => response.write(ZEROS, (error) => error || setImmediate(pour));
      response.write(GZIP_HEADER, pour);
    },
    { code: 'ERR_FARM_BAD_ENTRY', message: /maxEntrySize/ },
  ],
};

async function listen(t, server, socketPath) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  await once(socketPath ? server.listen(socketPath) : server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { address: socketPath ? 'localhost' : `127.0.0.1:${server.address().port}`, sockets };
}
