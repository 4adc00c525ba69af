import { statSync } from 'node:fs';
import { sha256 } from '../../hash/sha256.js';
import { Checker } from '../../inputs/checker.js';
import type { Response } from '../../inputs/exchange.js';
import { CWD_FACT } from '../../inputs/facts.js';
import type { Input } from '../../inputs/input.js';
import type { Root } from '../../inputs/root.js';
import type { EngineJob } from '../engine.js';
import type { RemoteRequest } from '../remote/caller.js';
import { Host } from '../remote/host.js';
import { Runs } from './runs.js';
import type { Hello } from './wire.js';

/** Node and the libraries for logs and colour read these out of the recorder's sight. */
const UNRECORDED = [
  ...['NODE_OPTIONS', 'NODE_PATH', 'NODE_EXTRA_CA_CERTS', 'NODE_V8_COVERAGE', 'TZ', 'LANG', 'LC_ALL'],
  ...['FORCE_COLOR', 'NO_COLOR', 'DEBUG', 'NODE_DEBUG'],
];
/** Node finds these flags' files from the working folder, before the recorder starts. */
const PRELOAD = /(^|[\s"])(-r|--(require|import|(experimental-)?loader|env-file(-if-exists)?))([\s"=]|$)/;

/** A client's surroundings, in the forms in which they are compared. */
export class Profile {
  readonly hello: Hello;
  readonly checker: Checker;
  readonly unrecorded: string;
  readonly whole: string;

  constructor(root: Root, hello: Hello) {
    const { env, cwd, pool } = hello;
    const preloads = PRELOAD.test([env.NODE_OPTIONS, ...(pool.execArgv ?? [])].join(' '));
    this.hello = hello;
    this.checker = new Checker(root, () => env);
    this.unrecorded = JSON.stringify([preloads && cwd, ...UNRECORDED.map((name) => env[name])]);
    this.whole = sha256(JSON.stringify([cwd, Object.entries(env).sort()])).toString('hex');
  }
}

/** Workers with one client's environment and working folder. They serve any client that differs in nothing they read. */
export class Team {
  readonly host: Host;
  readonly runs: Runs = new Runs();
  jobs = 0;
  usedAt: number = performance.now();

  readonly #founder: Profile;
  readonly #settings: RemoteRequest['settings'];
  readonly #folder: string | undefined;
  readonly #studied = new Set<string>();
  readonly #variables = new Map<string, Input>();
  #readsCwd = false;
  /** The transformer has started a process, say, which may read anything. */
  #isOpaque = false;

  constructor(root: Root, founder: Profile, settings: RemoteRequest['settings']) {
    const { transformer, pool, env, cwd } = founder.hello;
    this.#founder = founder;
    this.#settings = settings;
    this.#folder = identify(cwd);
    this.host = new Host({ transformer, root, pool, env, cwd });
  }

  /** Workers in a folder that was deleted find nothing in it, even once there is another of that name. */
  get isStranded(): boolean {
    return identify(this.#founder.hello.cwd) !== this.#folder;
  }

  isMadeFor(client: Profile, { settings }: RemoteRequest): boolean {
    return settings === this.#settings && client.whole === this.#founder.whole;
  }

  /** As far as is known: the next job may read more. */
  suits(client: Profile, request: RemoteRequest): boolean {
    if (this.isMadeFor(client, request)) return true;
    if (this.#isOpaque || request.settings !== this.#settings) return false;
    if (client.unrecorded !== this.#founder.unrecorded) return false;
    if (this.#readsCwd && client.hello.cwd !== this.#founder.hello.cwd) return false;
    return [...this.#variables.values()].every((input) => client.checker.inputHolds(input));
  }

  /** `onStart` is called unless another client's run serves for this one. */
  async run(
    client: Profile,
    request: RemoteRequest,
    job: EngineJob & { signal: AbortSignal },
    onStart: () => void,
  ): Promise<Response> {
    // What has changed for one finished job has most likely changed for all.
    if (request.recheck) this.runs.forgetFinished();
    this.jobs++;
    try {
      return await this.runs.join(keyOf(request), client, job.signal, async (signal) => {
        onStart();
        return this.#study(await this.host.run(request, { ...job, signal }));
      });
    } finally {
      this.jobs--;
      this.usedAt = performance.now();
    }
  }

  #study(response: Response): Response {
    this.#isOpaque ||= response.notices.length > 0;
    for (const input of this.host.setsOf(response.inputs, this.#studied).flatMap((set) => set.inputs)) {
      const [kind, name] = input;
      if (kind === 'env' || kind === 'env-names') this.#variables.set(`${kind} ${name}`, input);
      this.#readsCwd ||= kind === 'fact' && name === CWD_FACT;
    }
    return response;
  }
}

function keyOf({ filename, source, options }: RemoteRequest): string {
  // UTF-8 has no spelling for half a surrogate pair.
  const isOdd = typeof source === 'string' && !source.isWellFormed();
  const head = JSON.stringify([filename, options.length, isOdd]);
  return sha256(head, options, isOdd ? Buffer.from(source, 'utf16le') : source).toString('latin1');
}

/** No other folder can get this number while a worker is in this one. */
function identify(folder: string): string | undefined {
  try {
    const { dev, ino } = statSync(folder);
    return `${dev} ${ino}`;
  } catch {
    return undefined;
  }
}
