import { FarmError } from '../../errors.js';

// `request` is a method and an origin, such as "GET https://cache.example.com". The rest of a URL can hold secrets.

/** The server answered with a status that is neither a success nor a miss. */
export class HttpError extends FarmError<'ERR_FARM_HTTP'> {
  readonly status: number;

  constructor(request: string, status: number, body?: string) {
    super(
      'ERR_FARM_HTTP',
      `${request} was answered with status ${status}. ${adviceFor(status)}${body ? `\n${body}` : ''}`,
    );
    this.status = status;
  }
}

/** No whole answer came. */
export class NetworkError extends FarmError<'ERR_FARM_NETWORK'> {
  /** Node's code for what happened, such as `ECONNREFUSED`. A missed deadline is `ETIMEDOUT`. */
  readonly reason: string | undefined;

  constructor(request: string, problem: string, reason: string | undefined, options?: ErrorOptions) {
    const advice =
      reason === 'ETIMEDOUT' ? 'Check the server, or raise timeout.' : 'Check the server and the way to it.';
    super('ERR_FARM_NETWORK', `${request} failed: ${problem}. ${advice}`, options);
    this.reason = reason;
  }
}

/** What the server sent is no entry, or an entry is too large. */
export class BadEntryError extends FarmError<'ERR_FARM_BAD_ENTRY'> {
  constructor(request: string, problem: string) {
    super('ERR_FARM_BAD_ENTRY', `${request}: ${problem}`);
  }
}

function adviceFor(status: number): string {
  if (status >= 300 && status < 400) return 'Redirects are not followed: give the final address as the endpoint.';
  if ([401, 403, 405].includes(status)) return 'Check the credentials, or set readOnly if this machine may not write.';
  if (status === 407) return "Check the proxy's credentials.";
  if (status === 413) return "Raise the server's limit on the size of a body.";
  return "See the server's log.";
}
