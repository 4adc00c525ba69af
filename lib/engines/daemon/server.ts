import type { Socket } from 'node:net';
import { deserialize, serialize } from 'node:v8';
import { codeOf, FarmError, messageOf } from '../../errors.js';
import type { Root } from '../../inputs/root.js';
import type { RemoteRequest } from '../remote/caller.js';
import { log } from './log.js';
import { Profile } from './team.js';
import { Teams } from './teams.js';
import { encodeFrame, type Failure, type Figures, type Frame, frameReader, type Order } from './wire.js';

/** Aborting a running job costs a warm worker, so the jobs of a client that has gone get this long to end unaided. */
const GRACE_MS = 1000;
/** Finished jobs are remembered for builds that overlap. After a pause this long, that is the cache's business. */
const MEMORY_MS = 10_000;
/** How long a client waits for workers that another's jobs may never give back. */
const STALL_MS = 15_000;

interface Guest {
  socket: Socket;
  /** Absent until it has said hello. */
  profile?: Profile;
  jobs: Map<number, AbortController>;
  /** The input sets that it has been sent. */
  known: Set<string>;
  /** The round in which its latest job is due. */
  round: number;
  waitingSince: number;
  usesKeys: boolean;
}

/** The daemon's side of its connections. */
export class Server {
  readonly #root: Root;
  readonly #onStop: () => void;
  readonly #teams: Teams;
  readonly #clients = new Set<Guest>();
  /** Each client has one job in a round, and earlier rounds go first. A newcomer joins the round that is under way. */
  #round = 0;
  #jobs = 0;
  #busyAt = performance.now();
  #isEnding = false;

  constructor(root: Root, onStop: () => void) {
    this.#root = root;
    this.#onStop = onStop;
    this.#teams = new Teams(root);
  }

  get idleMs(): number {
    return this.#jobs > 0 ? 0 : performance.now() - this.#busyAt;
  }

  get figures(): Figures {
    return { clients: this.#clients.size, jobsPending: this.#jobs, ...this.#teams.figures };
  }

  accept(socket: Socket): void {
    const guest: Guest = { socket, jobs: new Map(), known: new Set(), round: 0, waitingSince: 0, usesKeys: false };
    const read = frameReader((frame) => this.#receive(guest, frame));
    // 'close' follows.
    socket.on('error', () => {});
    socket.on('close', () => this.#leave(guest));
    socket.on('data', (chunk: Buffer) => {
      try {
        read(chunk);
      } catch (error) {
        log(`Dropped a connection: ${messageOf(error)}`);
        socket.destroy();
      }
    });
  }

  beat(): void {
    for (const guest of this.#clients) {
      if (guest.jobs.size === 0) continue;
      guest.socket.write(encodeFrame('alive'));
      if (!this.#isStalled(guest)) continue;
      const busy = new FarmError('ERR_FARM_DAEMON', `another build has held its workers for ${STALL_MS / 1000} s`);
      for (const job of guest.jobs.values()) job.abort(busy);
    }
    if (this.idleMs > MEMORY_MS) this.#teams.forgetFinished();
  }

  /** Clients see their connections close, and go on without. */
  end(): Promise<void> {
    this.#isEnding = true;
    for (const { socket } of this.#clients) socket.destroy();
    return this.#teams.end();
  }

  #receive(guest: Guest, { kind, id, body }: Frame): void {
    const { socket, profile, jobs } = guest;
    if (kind === 'status') socket.write(encodeFrame('status', 0, Buffer.from(JSON.stringify(this.figures))));
    else if (kind === 'stop') this.#onStop();
    else if (this.#isEnding) socket.destroy();
    else if (kind === 'hello' && !profile) {
      guest.profile = new Profile(this.#root, deserialize(body));
      this.#clients.add(guest);
    } else if (kind === 'job' && profile && !jobs.has(id)) void this.#serve(guest, profile, id, body);
    else if (kind === 'cancel') {
      // The answer may be on its way, and the client will not read the sets in it.
      guest.known.clear();
      jobs.get(id)?.abort();
    } else throw new Error(`it sent "${kind}" out of turn`);
  }

  async #serve(guest: Guest, profile: Profile, id: number, body: Buffer): Promise<void> {
    const { socket, jobs, known } = guest;
    if (jobs.size === 0) {
      // This tells a daemon that died at work from one that had left before.
      socket.write(encodeFrame('alive'));
      guest.waitingSince = performance.now();
    }
    const controller = new AbortController();
    const round = Math.max(guest.round, this.#round) + 1;
    guest.round = round;
    jobs.set(id, controller);
    this.#jobs++;
    try {
      const [bytes, key]: Order = deserialize(body);
      const request: RemoteRequest = deserialize(bytes);
      guest.usesKeys ||= key !== null;
      const job = { filename: request.filename, key, signal: controller.signal, priority: -round };
      const { team, response } = await this.#teams.run(profile, request, job);
      this.#round = Math.max(this.#round, round);
      socket.write(
        encodeFrame('answer', id, serialize({ ...response, sets: team.host.setsOf(response.inputs, known) })),
      );
    } catch (error) {
      // An answer that was too large to send may have had sets in it.
      known.clear();
      const failure: Failure = { code: String(codeOf(error) ?? 'ERR_FARM_DAEMON'), message: messageOf(error) };
      if (!controller.signal.aborted) log(`A job failed: ${failure.message}`);
      socket.write(encodeFrame('failure', id, Buffer.from(JSON.stringify(failure))));
    } finally {
      jobs.delete(id);
      this.#jobs--;
      this.#busyAt = performance.now();
      guest.waitingSince = this.#busyAt;
      if (socket.destroyed) this.#release(profile);
    }
  }

  /** Waiting for its own slow job is no stall. A key can bind a job to the one worker that is held. */
  #isStalled({ profile, waitingSince, usesKeys }: Guest): boolean {
    if (profile === undefined || performance.now() - waitingSince < STALL_MS) return false;
    return this.#teams.countAhead(profile) >= (usesKeys ? 1 : profile.hello.pool.workers);
  }

  #leave(guest: Guest): void {
    if (guest.profile === undefined) return;
    this.#clients.delete(guest);
    this.#release(guest.profile);
    if (guest.jobs.size === 0) return;
    log(`A client left with ${guest.jobs.size} of its jobs unfinished`);
    setTimeout(() => {
      for (const job of guest.jobs.values()) job.abort();
    }, GRACE_MS);
  }

  #release(profile: Profile): void {
    this.#teams.release(profile);
    if (this.#clients.size === 0) this.#teams.forgetFinished();
  }
}
