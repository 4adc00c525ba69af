import type { ClientRequest } from 'node:http';
import type { Socket } from 'node:net';
import { checkServerIdentity } from 'node:tls';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { basicAuth } from './credentials.js';
import type { Settings } from './options.js';

type ConnectOptions = Parameters<HttpsProxyAgent<string>['connect']>[1];

/** Tunnels through a proxy with CONNECT, as metro-cache does. */
export class TunnelAgent extends HttpsProxyAgent<string> {
  readonly #tunnels = new WeakMap<ClientRequest, AbortController>();

  constructor(proxy: URL, { family, ca }: Settings) {
    // The library logs its URL under DEBUG, so the credentials go apart from it.
    super(proxy.origin, {
      keepAlive: true,
      family,
      ca: ca as string,
      headers: basicAuth(proxy, 'Proxy-Authorization'),
    });
  }

  /** Destroying a request does not close a tunnel that the proxy has yet to grant, which would hold the process. */
  abandon(request: ClientRequest): void {
    this.#tunnels.get(request)?.abort();
  }

  override async connect(request: ClientRequest, options: ConnectOptions): Promise<Socket> {
    if (request.destroyed) throw new Error('The request was given up.');
    const tunnel = new AbortController();
    this.#tunnels.set(request, tunnel);
    Object.assign(this.connectOpts, { signal: tunnel.signal });
    // The library drops the host, so a certificate for an IP address would be checked against another name.
    const check: typeof checkServerIdentity = (_, cert) => checkServerIdentity(options.host as string, cert);
    return super.connect(request, { ...options, checkServerIdentity: check } as ConnectOptions);
  }
}
