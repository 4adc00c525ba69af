import { FarmError, messageOf } from '../../errors.js';
import type { Response } from '../../inputs/exchange.js';
import type { Root } from '../../inputs/root.js';
import type { EngineJob } from '../engine.js';
import type { RemoteRequest } from '../remote/caller.js';
import { log } from './log.js';
import { type Profile, Team } from './team.js';
import type { Figures } from './wire.js';

const MAX_TEAMS = 4;
/** A connected client keeps its workers through a pause this long, or five clients would replace them for each job. */
const CLAIM_MS = 10_000;

/** Finds workers that will give a client the output that its own would. */
export class Teams {
  readonly #root: Root;
  readonly #teams = new Set<Team>();
  readonly #claims = new Map<Profile, Team>();
  readonly #endings = new Set<Promise<void>>();
  #jobsRun = 0;
  #jobsShared = 0;
  #startedByEnded = 0;

  constructor(root: Root) {
    this.#root = root;
  }

  get figures(): Omit<Figures, 'clients' | 'jobsPending'> {
    return {
      workerSets: this.#teams.size,
      workersStarted: [...this.#teams].reduce((sum, { host }) => sum + host.workersStarted, this.#startedByEnded),
      jobsRun: this.#jobsRun,
      jobsShared: this.#jobsShared,
    };
  }

  async run(
    client: Profile,
    request: RemoteRequest,
    job: EngineJob & { signal: AbortSignal },
  ): Promise<{ team: Team; response: Response }> {
    // This ends, since a team that has once failed to suit a client never will, and a client's own always does.
    for (;;) {
      job.signal.throwIfAborted();
      const team = this.#teamFor(client, request);
      this.#claims.set(client, team);
      let isShared = true;
      const response = await team.run(client, request, job, () => {
        isShared = false;
        this.#jobsRun++;
      });
      if (!team.suits(client, request)) continue;
      if (isShared) this.#jobsShared++;
      return { team, response };
    }
  }

  countAhead(client: Profile): number {
    return this.#claims.get(client)?.runs.countAhead(client) ?? 0;
  }

  release(client: Profile): void {
    this.#claims.delete(client);
  }

  forgetFinished(): void {
    for (const team of this.#teams) team.runs.forgetFinished();
  }

  async end(): Promise<void> {
    for (const team of this.#teams) this.#dismiss(team);
    await Promise.all(this.#endings);
  }

  #teamFor(client: Profile, request: RemoteRequest): Team {
    for (const team of this.#teams) if (team.isStranded) this.#dismiss(team);
    const teams = [...this.#teams];
    const found =
      teams.find((team) => team.isMadeFor(client, request)) ?? teams.find((team) => team.suits(client, request));
    if (found) return found;
    if (teams.length >= MAX_TEAMS) this.#dismiss(this.#spareFor(client));
    const team = new Team(this.#root, client, request.settings);
    this.#teams.add(team);
    log(`New set of workers in ${client.hello.cwd}, one of ${this.#teams.size}`);
    return team;
  }

  #spareFor(client: Profile): Team {
    const claimed = [...this.#claims].filter(([other]) => other !== client).map(([, team]) => team);
    const [spare] = [...this.#teams]
      .filter((team) => team.jobs === 0 && (!claimed.includes(team) || performance.now() - team.usedAt > CLAIM_MS))
      .sort((a, b) => a.usedAt - b.usedAt);
    if (spare) return spare;
    throw new FarmError('ERR_FARM_REFUSED', `it is serving ${MAX_TEAMS} other environments, which is its limit`);
  }

  #dismiss(team: Team): void {
    this.#teams.delete(team);
    this.#startedByEnded += team.host.workersStarted;
    const ending = team.host
      .end(team.jobs > 0)
      .catch((error) => log(`A teardown failed: ${messageOf(error)}`))
      .then(() => void this.#endings.delete(ending));
    this.#endings.add(ending);
  }
}
