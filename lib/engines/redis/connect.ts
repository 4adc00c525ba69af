import { isIP } from 'node:net';
import type { Redis, RedisOptions } from 'ioredis';
import { codeOf, FarmError, messageOf } from '../../errors.js';
import { isObject } from '../../options.js';
import { requirePeer } from '../../peers.js';
import { parseAddress, type RedisEngineOptions } from './options.js';

const PURPOSE = 'The Redis engine';

export function loadBullmq(root: string): typeof import('bullmq') {
  return requirePeer('bullmq', root, PURPOSE);
}

/** Commands wait for the connection. `retryStrategy` says whether and when a lost one is made again. */
export function connect(
  options: RedisEngineOptions,
  root: string,
  retryStrategy: NonNullable<RedisOptions['retryStrategy']>,
): Redis {
  const { Redis } = requirePeer<typeof import('ioredis')>('ioredis', root, PURPOSE);
  const { isSecure, ...address } = parseAddress(options.redis);
  // Node sends no server name unless it is told one, and hosted services route by it.
  const tls = { ...(isIP(address.host) === 0 && { servername: address.host }), ...options.tls };
  return new Redis({
    ...address,
    ...(isSecure && { tls }),
    retryStrategy,
    maxRetriesPerRequest: null,
    // ioredis would hold the process for two seconds after closing a socket that is dead already.
    disconnectTimeout: 0,
  });
}

/** Names the server without its login. */
export function describeServer({ redis }: RedisEngineOptions): string {
  return `Redis at ${new URL(redis).host}`;
}

/** The error is not kept as the cause: ioredis puts the failed command on it, and that may be the login. */
export function redisError(options: RedisEngineOptions, error: unknown): FarmError {
  if (error instanceof FarmError) return error;
  const { password } = parseAddress(options.redis);
  // A MULTI that was refused says only that there were errors before.
  const first = isObject(error) && Array.isArray(error.previousErrors) ? error.previousErrors[0] : error;
  // When each of a name's addresses refuses, there is only a code.
  const reason = messageOf(first) || (codeOf(first) ?? 'the connection failed');
  const safe = password ? reason.replaceAll(password, '***') : reason;
  return new FarmError('ERR_FARM_REDIS', `${describeServer(options)}: ${safe}`);
}
