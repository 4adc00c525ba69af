import { randomUUID } from 'node:crypto';
import { deserialize, serialize } from 'node:v8';
import type { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { connect, loadBullmq } from './connect.js';
import type { RedisEngineOptions } from './options.js';
import * as protocol from './protocol.js';

/** Nobody here reads BullMQ's events, and by default it keeps 10,000 of them. */
const MAX_EVENTS = 50;
const REPLIES_PER_READ = 64;
const CLEAN_UP_MS = 1000;

export interface LinkEvents {
  onReply(reply: protocol.Reply): void;
  /** Called at most once, and nothing is called after it. */
  onLost(error: unknown): void;
}

/**
 * A client's connections to Redis, under one name. It never reconnects: nothing tells what Redis has kept, so the
 * client starts over with a new link. It never keeps the process alive.
 */
export class Link {
  readonly #id = randomUUID();
  readonly #root: string;
  readonly #events: LinkEvents;
  readonly #commands: Redis;
  readonly #reader: Redis;
  readonly #queues = new Map<string, Queue<protocol.Ticket>>();
  /** The batches that are out, each with its queue. */
  readonly #batches = new Map<string, Queue<protocol.Ticket>>();
  #sent = 0;
  #isPolling = false;
  #isOver = false;

  constructor(options: RedisEngineOptions, root: string, events: LinkEvents) {
    this.#root = root;
    this.#events = events;
    const open = (): Redis => {
      const redis = connect(options, root, () => null);
      redis.on('connect', () => redis.stream.unref());
      redis.on('error', this.#lose).on('end', () => this.#lose(new Error('the connection was closed')));
      return redis;
    };
    this.#commands = open();
    this.#reader = open();
    this.#read().catch(this.#lose);
  }

  /** Returns the batch's name. */
  send(toolchain: string, content: protocol.Batch): string {
    const batch = `${this.#id}_${this.#sent++}`;
    const key = protocol.batchesKey(this.#id);
    const queue = this.#queue(toolchain);
    this.#batches.set(batch, queue);
    const store = this.#commands.multi().hset(key, batch, serialize(content)).pexpire(key, protocol.CLIENT_TTL_MS);
    store.exec().then(protocol.throwFirstError).catch(this.#lose);
    const options = { jobId: batch, removeOnComplete: true, removeOnFail: true };
    queue.add('batch', { client: this.#id, batch }, options).catch(this.#lose);
    return batch;
  }

  /** A host that takes its ticket after this finds nothing to do. */
  drop(batch: string): void {
    this.#batches.delete(batch);
    this.#commands.hdel(protocol.batchesKey(this.#id), batch).catch(this.#lose);
  }

  /** Keeps this client's keys alive, and tells which hosts there are and which batches have no ticket any more. */
  poll(fleet: string, report: (hosts: protocol.HostCard[], gone: string[]) => void): void {
    // Polls that piled up behind a slow one would each miss the same ticket before its answer could be read.
    if (this.#isPolling) return;
    this.#isPolling = true;
    const redis = this.#commands;
    const findGone = [...this.#batches].map(async ([batch, queue]) =>
      (await redis.exists(queue.toKey(batch))) ? [] : [batch],
    );
    const renewed = redis.pexpire(protocol.batchesKey(this.#id), protocol.CLIENT_TTL_MS);
    Promise.all([protocol.listHosts(redis, fleet), Promise.all(findGone), renewed])
      .then(([hosts, gone]) => {
        this.#isPolling = false;
        if (!this.#isOver) report(hosts, gone.flat());
      })
      .catch(this.#lose);
  }

  /** Takes back what it has left in Redis, if Redis answers soon. */
  async close(): Promise<void> {
    this.#isOver = true;
    this.#reader.disconnect();
    if (this.#commands.status === 'ready') {
      const removals = [...this.#batches].map(([batch, queue]) => queue.remove(batch));
      removals.push(this.#commands.del(protocol.batchesKey(this.#id), protocol.repliesKey(this.#id)));
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, CLEAN_UP_MS);
        void Promise.allSettled(removals).then(() => resolve(clearTimeout(timer)));
      });
    }
    this.#commands.disconnect();
  }

  #queue(toolchain: string): Queue<protocol.Ticket> {
    let queue = this.#queues.get(toolchain);
    if (queue === undefined) {
      queue = new (loadBullmq(this.#root).Queue)<protocol.Ticket>(toolchain, {
        connection: this.#commands,
        prefix: protocol.PREFIX,
        streams: { events: { maxLen: MAX_EVENTS } },
        // The hosts check, and BullMQ would print its advice into the build's output.
        skipVersionCheck: true,
      });
      this.#queues.set(toolchain, queue.on('error', this.#lose));
    }
    return queue;
  }

  async #read(): Promise<void> {
    const key = protocol.repliesKey(this.#id);
    while (!this.#isOver) {
      // Sent together, so that one round trip brings all that has gathered.
      const [first, rest] = await Promise.all([
        this.#reader.blpopBuffer(key, 0),
        this.#reader.lpopBuffer(key, REPLIES_PER_READ),
      ]);
      for (const bytes of [first?.[1], ...(rest ?? [])]) {
        if (bytes && !this.#isOver) this.#events.onReply(deserialize(bytes));
      }
    }
  }

  readonly #lose = (error: unknown): void => {
    if (this.#isOver) return;
    void this.close();
    this.#events.onLost(error);
  };
}
