import { deserialize, serialize } from 'node:v8';
import type { Job } from 'bullmq';
import type { Redis } from 'ioredis';
import { codeOf, FarmError, messageOf } from '../../errors.js';
import type { Root } from '../../inputs/root.js';
import type { Host } from '../remote/host.js';
import { admit } from './admit.js';
import * as protocol from './protocol.js';
import { Relocation } from './relocate.js';
import type { Toolchain } from './toolchain.js';

/** Answers wait this long for the rest of their batch, so that one slow file does not hold them back. */
const LINGER_MS = 100;
/** A batch that has outlived more hosts than this may be what kills them. */
const MAX_STALLS = 1;
const MAX_CLIENTS = 256;

/** Runs the batches of one queue on a host's pool, and answers their clients. */
export class Batches {
  /** How many tasks the pool has answered. */
  ran = 0;
  /** How many it has now. */
  running = 0;
  readonly #redis: Redis;
  readonly #host: Host;
  readonly #offer: Toolchain;
  readonly #root: Root;
  /** The input sets that each recent client has been sent. Forgetting one only means sending them again. */
  readonly #known = new Map<string, Set<string>>();

  constructor(redis: Redis, host: Host, offer: Toolchain, root: Root) {
    this.#redis = redis;
    this.#host = host;
    this.#offer = offer;
    this.#root = root;
  }

  /** Resolves once every answer is in Redis, since the ticket is gone after that. */
  async run({ data: { client, batch }, stalledCounter }: Job<protocol.Ticket>): Promise<void> {
    const bytes = await this.#redis.hgetBuffer(protocol.batchesKey(client), batch);
    if (bytes === null) return;
    const { root, tasks }: protocol.Batch = deserialize(bytes);
    const relocation = new Relocation(this.#root, root);
    const answers: protocol.Answer[] = [];
    const inputs: string[] = [];
    const replies: Promise<void>[] = [];
    let timer: NodeJS.Timeout | undefined;
    const reply = (): void => {
      clearTimeout(timer);
      timer = undefined;
      const sent = this.#reply(client, answers.splice(0), inputs.splice(0));
      // It is awaited below, which may be long after it fails.
      sent.catch(() => {});
      replies.push(sent);
    };

    const answer = async (task: protocol.Task): Promise<void> => {
      const { id, name, key, priority, recheck } = task;
      this.running++;
      try {
        if (stalledCounter > MAX_STALLS) {
          throw new FarmError('ERR_FARM_WORKER_CRASHED', `${stalledCounter} hosts died while they held ${name}`);
        }
        const work = admit(task, this.#offer, this.#root);
        const response = await this.#host.run(
          { ...work, recheck },
          { filename: name, key, priority, signal: undefined },
        );
        this.ran++;
        answers.push({ id, response: serialize(relocation.response(response)) });
        inputs.push(...response.inputs);
      } catch (error) {
        answers.push({ id, code: codeOf(error) ?? 'ERR_FARM_REDIS', message: relocation.text(messageOf(error)) });
      }
      this.running--;
      timer ??= setTimeout(reply, LINGER_MS);
    };
    // What did not hold for the client may be a reply with sets that never reached it.
    if (tasks.some((task) => task.recheck)) this.#known.delete(client);
    await Promise.all(tasks.map(answer));
    reply();
    await Promise.all(replies);
  }

  async #reply(client: string, answers: protocol.Answer[], inputs: string[]): Promise<void> {
    const known = this.#known.get(client) ?? new Set();
    this.#known.delete(client);
    this.#known.set(client, known);
    if (this.#known.size > MAX_CLIENTS) this.#known.delete(this.#known.keys().next().value as string);
    const sets = [...new Set(inputs)].flatMap((id) => this.#host.setsOf([id], known));
    const key = protocol.repliesKey(client);
    const bytes = serialize({ answers, sets } satisfies protocol.Reply);
    protocol.throwFirstError(await this.#redis.multi().rpush(key, bytes).pexpire(key, protocol.CLIENT_TTL_MS).exec());
  }
}
