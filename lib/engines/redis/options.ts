import { InvalidOptionError } from '../../errors.js';
import * as is from '../../options.js';

export interface RedisEngineOptions {
  /** A redis: or rediss: URL, with the login and the database's number if any. */
  redis: string;
  /** Only clients and hosts with the same name meet. The default is the name in the root's package.json. */
  queue?: string | undefined;
  /** For a rediss: URL: a private authority, or a client certificate, as PEM. */
  tls?: Partial<Record<'ca' | 'cert' | 'key', string | Buffer | undefined>> | undefined;
}

export interface Address {
  host: string;
  port: number;
  db: number;
  username: string;
  password: string;
  isSecure: boolean;
}

const aPem = is.either(is.aString, is.someBytes);
// These two are checked apart, since the usual message would show their secrets.
const aSecret: is.Rule = ['', () => true];

export function checkRedisOptions(options: RedisEngineOptions): void {
  is.checkOptions('The Redis engine', options, { redis: aSecret, queue: is.aString, tls: aSecret });
  const { isSecure } = parseAddress(options.redis);
  const { tls } = options;
  if (tls === undefined) return;
  if (!isSecure || !is.isObject(tls)) {
    throw new InvalidOptionError('tls', 'The Redis engine: "tls" must be { ca, cert, key }, and needs a rediss: URL.');
  }
  is.checkOptions("The Redis engine's tls", tls, { ca: aPem, cert: aPem, key: aPem });
}

export function parseAddress(text: string): Address {
  try {
    const { protocol, hostname, port, pathname, username, password, search, hash } = new URL(text);
    if (/^rediss?:$/.test(protocol) && hostname && /^(\/\d*)?$/.test(pathname + search + hash)) {
      return {
        host: hostname.replace(/^\[|\]$/g, ''),
        port: Number(port || 6379),
        db: Number(pathname.slice(1)),
        username: decodeURIComponent(username),
        password: decodeURIComponent(password),
        isSecure: protocol === 'rediss:',
      };
    }
  } catch {
    // Node's error holds the whole URL, so it cannot be the cause.
  }
  throw new InvalidOptionError(
    'redis',
    'The Redis URL must have the form redis[s]://[user:password@]host[:port][/database], with its login percent-encoded.',
  );
}
