import { untilInterrupted } from '../interrupt.js';
import { Terminal } from '../terminal.js';
import { build, startPhases } from './build.js';
import type { BuildFlags } from './command.js';
import { openFarms } from './farms.js';
import { createOutDir, prepareOutDir } from './out-dir.js';
import { Problems } from './problems.js';
import { openReach } from './reach.js';
import { printReport } from './report.js';
import { findInputs, scan } from './scan.js';
import { Writer } from './writer.js';

/** The `build` command, from its parsed flags to its exit code. */
export async function runBuild(patterns: readonly string[], flags: BuildFlags): Promise<void> {
  const phases = startPhases();
  const terminal = new Terminal({ silent: Boolean(flags.quiet || flags.json) });
  const problems = new Problems(terminal);
  const inputs = findInputs(patterns);
  const farms = await openFarms(flags, terminal, problems.warn.bind(problems));

  phases.enter('scan');
  createOutDir(flags.outDir);
  const reach = openReach(flags, farms, problems.warn.bind(problems));
  const found = reach?.scan(inputs) ?? scan(inputs, flags, farms, problems);
  prepareOutDir(flags, found);

  const writer = new Writer(found.sources, problems);
  const counts = await untilInterrupted(async (signal) => {
    // What was finished is still saved, so the next build carries on from there.
    signal.addEventListener('abort', () => void farms.end({ force: true }));
    try {
      phases.enter('transform');
      const { sources } = (await reach?.narrow(found, inputs, problems)) ?? found;
      const context = { router: farms.router, writer, flags, problems, terminal, phases, signal };
      return await build(sources, { ...context, resultOf: reach?.resultOf });
    } finally {
      phases.enter('flush');
      await Promise.all([farms.end(), reach?.end()]);
      farms.tracePhases(phases.spans());
      terminal.clearProgress();
    }
  });
  printReport({ counts, stats: farms.takeFigures(), phases: phases.read(), problems }, flags, terminal);
  if (problems.failed) process.exitCode = 1;
}
