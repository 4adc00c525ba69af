import * as http from 'node:http';
import type { RequestOptions } from 'node:https';
import { clearInterval, setInterval } from 'node:timers';
import { codeOf } from '../../errors.js';
import { readStart, readValue } from './body.js';
import { basicAuth, redact } from './credentials.js';
import { HttpError, NetworkError } from './errors.js';
import type { Settings } from './options.js';
import type { TunnelAgent } from './proxy.js';

const TICKS = 10;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Makes single requests, over sockets that are kept alive. Node's agent lets a process end while they are idle. */
export class Client {
  readonly #settings: Settings;
  readonly #options: RequestOptions;
  readonly #tunnels: TunnelAgent | undefined;

  constructor(settings: Settings) {
    const { url, proxy, method, family, socketPath, key, cert, ca } = settings;
    this.#settings = settings;
    if (proxy) this.#tunnels = new (require('./proxy.js') as typeof import('./proxy.js')).TunnelAgent(proxy, settings);
    const isSecure = url.protocol === 'https:';
    const { Agent } = isSecure ? (require('node:https') as typeof import('node:https')) : http;
    this.#options = {
      agent: this.#tunnels ?? new Agent({ keepAlive: true }),
      protocol: url.protocol,
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: url.port || undefined,
      defaultPort: isSecure ? 443 : 80,
      headers: { ...basicAuth(url, 'Authorization'), ...settings.headers },
      ...({ method, family, socketPath, key, cert, ca } as RequestOptions),
    };
    if (this.#tunnels) this.#tunnels.protocol = url.protocol;
  }

  /** Resolves with what a GET found, or null. */
  send(id: string, body: Buffer | undefined, timeout: number, signal: AbortSignal): Promise<unknown> {
    const { url, label } = this.#settings;
    const path = `${url.pathname.replace(/\/+$/, '')}/${id}${url.search}`;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      let request: http.ClientRequest | undefined;
      let response: http.IncomingMessage | undefined;
      let isSettled = false;
      const finish = (settle: (outcome: unknown) => void, outcome: unknown): void => {
        if (isSettled) return;
        isSettled = true;
        clearInterval(timer);
        signal.removeEventListener('abort', onAbort);
        settle(outcome);
        if (!request || (response?.readableEnded && request.writableFinished)) return;
        request.destroy();
        this.#tunnels?.abandon(request);
      };
      const fail = (error: unknown): void => finish(reject, error);
      const onAbort = (): void => fail(signal.reason);
      const onError = (error: unknown): void => fail(networkError(label, error as Error));
      const onTimeout = (): void => fail(new NetworkError(label, `no whole answer came in ${timeout} ms`, 'ETIMEDOUT'));
      const start = (): void => {
        const sent = http.request({ ...this.#options, path }, (incoming) => {
          response = incoming.on('error', onError);
          this.#read(incoming).then((value) => finish(resolve, value), fail);
        });
        request = sent;
        sent.on('error', (error) => {
          // The server closed an idle socket just as it was taken up again. That says nothing of its health.
          const wasStale = sent.reusedSocket && !response && ['ECONNRESET', 'EPIPE'].includes(codeOf(error) ?? '');
          if (wasStale && !isSettled) start();
          else onError(error);
        });
        if (body) sent.setHeader('Content-Length', body.length);
        sent.end(body);
      };
      const timer = startDeadline(timeout, onTimeout);
      signal.addEventListener('abort', onAbort);
      try {
        start();
      } catch (error) {
        // A key or certificate that cannot be parsed.
        onError(error);
      }
    });
  }

  async #read(response: http.IncomingMessage): Promise<unknown> {
    const { method, label, successStatuses, debug } = this.#settings;
    const status = response.statusCode as number;
    const isMiss = method === 'GET' && status === 404;
    const isSuccess =
      successStatuses.has(status) || (method === 'GET' ? status === 200 : status >= 200 && status < 300);
    if (method === 'GET' && isSuccess && !isMiss) return readValue(response, this.#settings, status !== 200);
    // Read even when it is of no use, so that the socket can serve again.
    const { start } = await readStart(response);
    if (isMiss || isSuccess) return null;
    throw new HttpError(label, status, debug ? redact(start.toString(), this.#settings) : undefined);
  }
}

/** Counts ticks and not the clock: time in which this process was too busy to read is not the server's. */
function startDeadline(ms: number, expire: () => void): NodeJS.Timeout {
  let ticks = 0;
  return setInterval(() => ++ticks === TICKS && expire(), Math.min(ms / TICKS, LONGEST_TIMER_MS));
}

function networkError(label: string, cause: Error): NetworkError {
  // A parser's error holds the bytes that it read, and they may echo our headers.
  Reflect.deleteProperty(cause, 'rawPacket');
  return new NetworkError(label, cause.message?.trim() || String(codeOf(cause)), codeOf(cause), { cause });
}
