import { Checker } from '../../inputs/checker.js';
import type { Response, Work } from '../../inputs/exchange.js';
import { CWD_FACT } from '../../inputs/facts.js';
import type { Input, InputSet } from '../../inputs/input.js';
import { Output } from '../../pool/output.js';
import { runAsync } from '../../steps.js';
import type { EngineJob } from '../engine.js';
import { engine } from '../pool.js';
import { Runner, type RunnerSetup } from '../runner.js';

/** These follow from what the workers were started with, and this process may have been started with something else. */
const WORKERS_FACTS = [CWD_FACT, 'os.homedir()', 'os.tmpdir()'];

export interface HostSetup extends Pick<RunnerSetup, 'transformer' | 'root' | 'pool'> {
  /** The workers' whole environment. */
  env: NodeJS.ProcessEnv;
  /** Their working folder, if it is not this process's. */
  cwd?: string;
}

/** The far side of a remote engine: a pool for others' jobs, whose workers are replaced when what they read changes. */
export class Host {
  readonly checker: Checker;
  readonly #runner: Runner;
  #busyAt = -Infinity;

  constructor({ env, cwd, ...setup }: HostSetup) {
    this.checker = new HostChecker(setup.root, () => env);
    const output = { stdout: new Output('stdout'), stderr: new Output('stderr') };
    const pool = { ...setup.pool, forkOptions: { cwd } };
    this.#runner = new Runner({ ...setup, pool, checker: this.checker, output, start: engine.start, captures: true });
  }

  get workersStarted(): number {
    return this.#runner.workersStarted;
  }

  /** The response has no `sets`, since each caller knows others: see `setsOf`. */
  async run(work: Work & { recheck?: boolean | undefined }, job: EngineJob): Promise<Response> {
    if (work.recheck) this.checker.invalidate();
    this.checker.tick(this.#busyAt);
    try {
      return { ...(await runAsync(this.#runner.run(work, job))), sets: [] };
    } finally {
      this.#busyAt = performance.now();
    }
  }

  /** The sets that a caller needs in order to check these inputs, less those in `known`, to which they are added. */
  setsOf(inputs: readonly string[], known: Set<string>): InputSet[] {
    const sets = inputs.flatMap((id) => [...this.checker.chain(id, (other) => known.has(other))]);
    for (const { id } of sets) known.add(id);
    return sets;
  }

  end(force: boolean): Promise<void> {
    return this.#runner.end(force);
  }
}

class HostChecker extends Checker {
  override inputHolds(input: Input): boolean {
    return (input[0] === 'fact' && WORKERS_FACTS.includes(input[1])) || super.inputHolds(input);
  }
}
