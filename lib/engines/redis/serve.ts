import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as delay } from 'node:timers/promises';
import type { Worker as Consumer } from 'bullmq';
import type { Root } from '../../inputs/root.js';
import { defaultWorkerCount } from '../../pool/cpus.js';
import { workerEnv } from '../../pool/inherit.js';
import type { PoolOptions } from '../../pool/settings.js';
import { Host } from '../remote/host.js';
import { Batches } from './batches.js';
import { connect, describeServer, loadBullmq, redisError } from './connect.js';
import type { RedisEngineOptions } from './options.js';
import * as protocol from './protocol.js';
import { type Toolchain, Toolchains } from './toolchain.js';

const HEARTBEAT_MS = 1000;
/** Well within a client's patience, so that a build outlasts a restart of Redis. */
const RECONNECT_MS = 250;
const START_MS = 10_000;

export interface ServeSetup {
  engine: RedisEngineOptions;
  root: Root;
  pool: PoolOptions;
  /** All that this host will run. */
  offers: readonly Toolchain[];
  log(line: string): void;
  warn(line: string): void;
}

export interface Server {
  /** Takes no more batches, finishes those that it holds, and stops. Resolves with how many jobs it has run. */
  drain(): Promise<number>;
}

/** Starts a host. It rejects if Redis cannot be used now; after that it waits out any outage. */
export async function serve({ engine, root, offers, log, warn, ...setup }: ServeSetup): Promise<Server> {
  const { Worker } = loadBullmq(root.path);
  const workers = setup.pool.workers ?? defaultWorkerCount();
  // A transform in this thread would hold up the heartbeat, and the host would be taken for dead.
  const runtime = setup.pool.runtime === 'thread' ? 'thread' : 'process';
  // The batches in hand bound the queue. A build's own limit would turn parts of them away.
  const pool: PoolOptions = { ...setup.pool, runtime, maxQueue: undefined };
  const toolchains = new Toolchains(root, engine.queue);
  const redis = connect(engine, root.path, () => RECONNECT_MS);
  // Each connection repeats its error at each attempt.
  const said = new Set<string>();
  let isListening = false;
  const complain = (error: unknown): void => {
    const { message } = redisError(engine, error);
    if (isListening && !said.has(message)) warn(message);
    said.add(message);
  };
  redis.on('error', complain).setMaxListeners(0);

  const env = workerEnv(process.env, pool.env ?? {});
  const hosts = new Map<string, Host>();
  const queues = new Map<string, Batches>();
  for (const offer of offers) {
    const { transformer } = offer;
    const host = hosts.get(transformer) ?? new Host({ transformer, root, pool, env });
    const { toolchain, fixed } = toolchains.split(offer);
    hosts.set(transformer, host);
    queues.set(toolchain, new Batches(redis, host, { ...offer, options: fixed }, root));
  }
  const card: protocol.HostCard = { id: randomUUID(), workers, toolchains: [...queues.keys()] };
  const announce = (): Promise<unknown> => protocol.announceHost(redis, toolchains.fleet, card);
  const consume = ([toolchain, batches]: [string, Batches]): Consumer<protocol.Ticket> =>
    new Worker<protocol.Ticket>(toolchain, (job) => batches.run(job), {
      connection: redis,
      prefix: protocol.PREFIX,
      // One that runs without having become ready retries in a loop that no timer or signal can interrupt.
      autorun: false,
      // One more than the pool can start on, so that it has work while the next is fetched.
      concurrency: workers + 1,
      lockDuration: protocol.HOST_TTL_MS,
      lockRenewTime: protocol.HOST_TTL_MS / 3,
      stalledInterval: HEARTBEAT_MS,
      // BullMQ would fail such a batch without a word to its client, so `Batches` keeps the count.
      maxStalledCount: Number.MAX_SAFE_INTEGER,
      runRetryDelay: RECONNECT_MS,
    })
      .on('error', complain)
      .on('failed', (_job, error) => complain(error));
  let consumers: Consumer<protocol.Ticket>[] = [];
  const start = async (): Promise<void> => {
    await once(redis, 'ready');
    consumers = [...queues].map(consume);
    await Promise.all(consumers.map((consumer) => consumer.waitUntilReady()));
    await announce();
  };
  try {
    const late = delay(START_MS, undefined, { ref: false }).then(() => Promise.reject('it does not answer'));
    await Promise.race([start(), late]);
  } catch (error) {
    for (const consumer of consumers) void consumer.close(true);
    redis.disconnect();
    throw redisError(engine, error);
  }
  isListening = true;
  for (const consumer of consumers) consumer.run().catch(complain);

  const beat = (): void => {
    if (isListening && redis.status === 'ready') announce().catch(complain);
  };
  const heartbeat = setInterval(beat, HEARTBEAT_MS);
  redis.on('ready', () => {
    said.clear();
    beat();
    log(`Connected to ${describeServer(engine)} again.`);
  });
  log(`Listening on ${describeServer(engine)} with ${workers} ${workers === 1 ? 'worker' : 'workers'}.`);

  return {
    async drain() {
      // BullMQ waits for ever on a Redis that is away or frozen. Clients send again what was not handed in.
      const gaveUp = whenIdle([...queues.values()]);
      await Promise.race([Promise.all(consumers.map((consumer) => consumer.close())), gaveUp]);
      isListening = false;
      clearInterval(heartbeat);
      await Promise.race([protocol.withdrawHost(redis, toolchains.fleet, card).catch(() => {}), gaveUp]);
      redis.disconnect();
      await Promise.all([...hosts.values()].map((host) => host.end(false)));
      return [...queues.values()].reduce((sum, { ran }) => sum + ran, 0);
    },
  };
}

/** Resolves once no job has been running for as long as it takes to count a host as dead. */
async function whenIdle(queues: readonly Batches[]): Promise<void> {
  for (let idleMs = 0; idleMs < protocol.HOST_TTL_MS; ) {
    await delay(HEARTBEAT_MS);
    idleMs = queues.some(({ running }) => running > 0) ? 0 : idleMs + HEARTBEAT_MS;
  }
}
