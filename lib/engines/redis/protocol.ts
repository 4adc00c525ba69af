// What clients and hosts keep in Redis. BullMQ's jobs are only tickets: it would store sources as JSON, and copy
// each result into an event stream. The bytes go through two keys of the client's own, which expire without it.
import type { Redis } from 'ioredis';
import type { InputSet } from '../../inputs/input.js';

/** Part of every queue's name, so that two forms never meet. */
export const PROTOCOL = 1;
export const PREFIX = 'transform-farm';
/** How long a dead client's keys stay. */
export const CLIENT_TTL_MS = 60_000;
/** How long a dead host is counted, and keeps its batches. */
export const HOST_TTL_MS = 5000;

/** A BullMQ job's data. */
export interface Ticket {
  client: string;
  batch: string;
}

/** V8-serialized, in the hash `batchesKey`. */
export interface Batch {
  /** Only to be shown, in place of the host's. */
  root: string;
  tasks: Task[];
}

export interface Task {
  id: number;
  /** Relative to the root, with forward slashes. */
  name: string;
  source: string | Buffer;
  /** Only those that may differ for each file: see toolchain.ts. */
  options: Record<string, unknown>;
  /** The `sourceFileName` option is the file's absolute path. */
  namesMap: boolean;
  key: string | number | null;
  priority: number;
  recheck: boolean;
}

/** V8-serialized, in the list `repliesKey`. A batch may be answered in several. */
export interface Reply {
  answers: Answer[];
  /** The input sets that this client has not had from this host. */
  sets: InputSet[];
}

/** `response` is a serialized `Response`. */
export type Answer = { id: number } & ({ response: Uint8Array } | { code: string; message: string });

export interface HostCard {
  id: string;
  workers: number;
  /** The names of the queues that it serves. */
  toolchains: string[];
}

export const batchesKey = (client: string): string => `${PREFIX}:client-${client}:batches`;
export const repliesKey = (client: string): string => `${PREFIX}:client-${client}:replies`;
const hostsKey = (fleet: string): string => `${PREFIX}:hosts-${fleet}`;

// Only Redis's clock is used, since those of two machines need not agree.
const NOW = `local time = redis.call('TIME') local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

export function announceHost(redis: Redis, fleet: string, card: HostCard): Promise<unknown> {
  const script = `${NOW}
    redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
    redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
    redis.call('PEXPIRE', KEYS[1], ARGV[2])`;
  return redis.eval(script, 1, hostsKey(fleet), JSON.stringify(card), HOST_TTL_MS);
}

export function withdrawHost(redis: Redis, fleet: string, card: HostCard): Promise<unknown> {
  return redis.zrem(hostsKey(fleet), JSON.stringify(card));
}

export async function listHosts(redis: Redis, fleet: string): Promise<HostCard[]> {
  const script = `${NOW} return redis.call('ZRANGEBYSCORE', KEYS[1], now, '+inf')`;
  return ((await redis.eval(script, 1, hostsKey(fleet))) as string[]).map((card) => JSON.parse(card));
}

/** For a MULTI, whose commands fail one by one. */
export function throwFirstError(results: [Error | null, unknown][] | null): void {
  for (const [error] of results ?? []) if (error) throw error;
}
