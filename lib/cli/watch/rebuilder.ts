import path from 'node:path';
import { InvalidOptionError } from '../../errors.js';
import { type BuildContext, type BuildCounts, build, startPhases } from '../build/build.js';
import type { BuildFlags } from '../build/command.js';
import { type Farms, openFarms } from '../build/farms.js';
import { statOf } from '../build/identity.js';
import { createOutDir, prepareOutDir } from '../build/out-dir.js';
import { Problems } from '../build/problems.js';
import { openReach } from '../build/reach.js';
import { printReport } from '../build/report.js';
import { type Source, scan } from '../build/scan.js';
import { Writer } from '../build/writer.js';
import type { Reach } from '../graph/reach.js';
import { shown, Terminal } from '../terminal.js';
import { Dependencies, mayHaveChanged } from './dependencies.js';
import { configPlaces, Inputs } from './inputs.js';
import { Ledger } from './ledger.js';
import type { Interests } from './watchers.js';

const NOTHING = { compiled: 0, copied: 0, ignored: 0, written: 0, unchanged: 0, removed: 0 };
const NO_FIGURES = { hits: 0, misses: 0, workersStarted: 0 };

type Round = Pick<BuildContext, 'phases' | 'signal'>;
/** `changed` is whether anything is known to have changed, as against being checked once more. */
type Outcome = { counts: BuildCounts & { removed: number }; changed: boolean };

/** Brings the output folder up to date with the disk, again and again, doing only what the differences call for. */
export class Rebuilder {
  readonly #inputs: Inputs;
  readonly #terminal: Terminal;
  readonly #ledger = new Ledger();
  readonly #dependencies = new Dependencies();
  readonly #configFiles = new Dependencies();
  readonly #printedWarnings = new Set<string>();
  #flags: BuildFlags;
  #problems: Problems;
  /** Undefined while the config is broken. */
  #farms: Farms | undefined;
  #reach: Reach | undefined;
  /** Paths that may have changed between their use and the reading of their state. */
  #doubted = new Set<string>();
  #failed = new Set<string>();
  #lastFailures = '';
  #lastScanFailures = '';
  /** Tells the output folder from one that has taken its place. */
  #outDirId = '';
  #mustBuildAll = true;
  #hasBuilt = false;

  constructor(patterns: readonly string[], flags: BuildFlags, terminal: Terminal) {
    this.#inputs = new Inputs(patterns);
    this.#flags = flags;
    this.#terminal = terminal;
    this.#problems = new Problems(terminal, this.#printedWarnings);
    if (flags.config !== undefined && !statOf(flags.config)) {
      throw new InvalidOptionError('config', `The config file ${path.resolve(flags.config)} does not exist.`);
    }
    this.#configFiles.track(new Set(configPlaces(flags.config)));
  }

  get interests(): Interests {
    const { paths, own } = this.#dependencies;
    const trees = [...this.#inputs.roots, ...paths.filter((file) => statOf(file)?.isDirectory())];
    return { paths: [...this.#ledger.files, ...paths, ...this.#configFiles.paths], trees, own };
  }

  get hasDoubts(): boolean {
    return this.#farms !== undefined && this.#doubted.size > 0;
  }

  /** Builds whatever is out of date. Says whether there was anything to report. */
  async update(signal: AbortSignal): Promise<boolean> {
    const isFirst = this.#lastFailures === '';
    const phases = startPhases();
    if (!isFirst) phases.enter('scan');
    const problems = new Problems(this.#terminal, this.#printedWarnings);
    this.#problems = problems;
    const editedConfig = this.#configFiles.takeChanged().length > 0;
    if (editedConfig || this.#farms === undefined) await this.#loadConfig();
    let outcome: Outcome | undefined = { counts: NOTHING, changed: false };
    try {
      if (this.#farms) outcome = await this.#rebuild(this.#farms, { phases, signal });
    } catch (error) {
      // At the start this is wrong usage. Later it is a state of the files, which may pass.
      if (!this.#hasBuilt) throw error;
      problems.fail(path.resolve(this.#flags.outDir), error);
      this.#mustBuildAll = true;
    }
    if (outcome === undefined) return false;
    this.#terminal.clearProgress();

    const { counts, changed } = outcome;
    const stats = this.#farms?.takeFigures() ?? NO_FIGURES;
    const failures = JSON.stringify(problems.failures);
    const isNews = changed || editedConfig || failures !== this.#lastFailures;
    if (signal.aborted || !(isNews || counts.written > 0)) return false;
    this.#lastFailures = failures;
    this.#farms?.tracePhases(phases.spans().slice(isFirst ? 0 : 1));
    const times = { ...phases.read(), ...(!isFirst && { start: 0 }) };
    printReport({ counts, stats, phases: times, problems }, this.#flags, this.#terminal);
    return true;
  }

  warn(code: string, message: string, file?: string): void {
    this.#problems.warn(code, message, file);
  }

  async end(options?: { force: boolean }): Promise<void> {
    await Promise.all([this.#farms?.end(options), this.#reach?.end()]);
  }

  async #loadConfig(): Promise<void> {
    await this.end();
    this.#farms = undefined;
    this.#mustBuildAll = true;
    try {
      this.#farms = await openFarms(this.#flags, this.#terminal, this.warn.bind(this));
      this.#reach = openReach(this.#flags, this.#farms, this.warn.bind(this));
      this.#flags = { ...this.#flags, resetCache: false };
      this.#dependencies.own = [path.resolve(this.#flags.outDir), this.#farms.cacheDir];
    } catch (error) {
      const { paths } = this.#configFiles;
      this.#problems.fail(paths.find((file) => String(error).includes(file)) ?? process.cwd(), error);
    }
  }

  /** Undefined if there was nothing to do. */
  async #rebuild(farms: Farms, { phases, signal }: Round): Promise<Outcome | undefined> {
    const [flags, problems, ledger] = [this.#flags, this.#problems, this.#ledger];
    const doubted = this.#doubted;
    this.#doubted = new Set();
    phases.enter('scan');
    if (!statOf(flags.outDir)) this.#outDirId = '';
    createOutDir(flags.outDir);
    const start = Date.now();
    const inputs = this.#inputs.find();
    const found = this.#reach?.scan(inputs) ?? scan(inputs, flags, farms, problems);
    prepareOutDir({ ...flags, deleteDirOnStart: Boolean(flags.deleteDirOnStart) && !this.#hasBuilt }, found);
    const outDir = statOf(flags.outDir);
    const outDirId = `${outDir?.ino} ${outDir?.birthtimeNs}`;
    if (outDirId !== this.#outDirId) this.#mustBuildAll = true;
    this.#outDirId = outDirId;
    if (this.#reach) phases.enter('transform');
    const reached = await this.#reach?.narrow(found, inputs, problems);
    const { sources } = reached ?? found;

    const edited = new Set(this.#dependencies.takeChanged());
    const { gone, removed } = ledger.removeDeleted(found.sources, path.resolve(flags.outDir), problems);
    const stale = sources.filter(
      (source) =>
        this.#mustBuildAll ||
        reached?.changed.has(source) ||
        ledger.isNewOrEdited(source) ||
        ledger.involves(source, edited),
    );
    const changed = this.#mustBuildAll || stale.length + gone.length > 0;
    const suspects = sources.filter((source) => ledger.involves(source, doubted));
    const scanFailures = JSON.stringify(problems.failures);
    if (!changed && suspects.length === 0 && scanFailures === this.#lastScanFailures) return undefined;
    this.#lastScanFailures = scanFailures;

    // What failed is tried again, since its cure may lie where nothing watches, and so each report has all errors.
    const retried = sources.filter((source) => this.#failed.has(shown(source.file)));
    const stems = new Set([...stale, ...gone, ...suspects, ...retried].map(stemOf));
    const chosen = sources.filter((source) => stems.has(stemOf(source)));
    for (const source of chosen) {
      ledger.entryOf(source).source = source;
      if (mayHaveChanged(source.file, start, source.stats)) this.#doubted.add(source.file);
    }

    const { router } = farms;
    for (const farm of router.farms) farm.invalidate();
    const writer = new Writer(found.sources, problems);
    const onOutcome = (source: Source, outcome: unknown): void => {
      const entry = ledger.entryOf(source);
      entry.watchFiles = (Object(outcome) as { watchFiles?: string[] }).watchFiles ?? entry.watchFiles;
    };
    // A build that only makes sure is not announced.
    const terminal = changed ? this.#terminal : new Terminal({ silent: true });
    const context = { router, writer, flags, problems, terminal, phases, signal, onOutcome };
    const counts = await build(chosen, { ...context, resultOf: this.#reach?.resultOf });

    for (const { source, output } of writer.outputs) ledger.entryOf(source).outputs.add(output);
    for (const file of this.#dependencies.track(ledger.watchFiles)) {
      if (mayHaveChanged(file, start)) this.#doubted.add(file);
    }
    this.#failed = new Set(problems.failures.map(({ file }) => file));
    this.#mustBuildAll = false;
    this.#hasBuilt = true;
    return { counts: { ...counts, removed }, changed };
  }
}

/** Sources that could claim the same output, as a.js, a.jsx and a.js.map can, share this and are built together. */
function stemOf({ name }: Source): string {
  return name.replace(/\.[^/\\]*$/, '').toLowerCase();
}
