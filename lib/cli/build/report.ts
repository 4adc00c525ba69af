import { count, type Terminal } from '../terminal.js';
import type { BuildCounts } from './build.js';
import type { BuildFlags } from './command.js';
import type { Figures } from './farms.js';
import type { Problems } from './problems.js';
import type { SlowFile } from './slowest.js';

/** Raised when a field of the JSON is removed or changes its meaning. */
const JSON_VERSION = 1;

interface Outcome {
  counts: BuildCounts & { removed?: number };
  stats: Figures;
  phases: Record<string, number>;
  problems: Problems;
}

export function printReport({ counts, stats, phases, problems }: Outcome, flags: BuildFlags, terminal: Terminal): void {
  const { hits, misses, workersStarted, slowest } = stats;
  const { failures: errors, warnings } = problems;
  const failed = new Set(errors.map(({ file }) => file)).size;
  const duration = Object.values(phases).reduce((sum, time) => sum + time);
  problems.printFailures({ stacks: Boolean(flags.verbose) });

  if (flags.json) {
    const figures = { ...counts, failed, hits, misses, workersStarted, duration, phases, slowest };
    const report = { version: JSON_VERSION, ok: failed === 0, ...figures, errors, warnings };
    terminal.write(process.stdout, `${JSON.stringify(report, null, flags.watch ? 0 : 2)}\n`);
    return;
  }
  const others = Object.entries({ copied: counts.copied, ignored: counts.ignored, failed })
    .filter(([, amount]) => amount > 0)
    .map(([what, amount]) => `, ${amount} ${what}`);
  const removed = counts.removed ? `, ${counts.removed} removed` : '';
  const times = Object.entries(phases).map(([name, time]) => `${name} ${formatTime(time)}`);
  terminal.print(
    [
      `Compiled ${count(counts.compiled, 'file')} in ${formatTime(duration)}${others.join('')}.`,
      `  cache    ${count(hits, 'hit')}, ${count(misses, 'miss', 'misses')}, ${count(workersStarted, 'worker')} started`,
      `  outputs  ${counts.written} written, ${counts.unchanged} unchanged${removed}`,
      `  phases   ${times.join(', ')}`,
      ...(slowest ? describeSlowest(slowest) : []),
    ].join('\n'),
  );
}

function describeSlowest(slowest: readonly SlowFile[]): string[] {
  if (slowest.length === 0) return ['  slowest  none, since no file was transformed'];
  const rows = slowest.map(({ file, duration }) => ({ file, time: formatTime(Math.round(duration)) }));
  const width = rows.reduce((widest, { time }) => Math.max(widest, time.length), 0);
  return rows.map(
    ({ file, time }, index) => `  ${index === 0 ? 'slowest' : '       '}  ${time.padStart(width)}  ${file}`,
  );
}

function formatTime(ms: number): string {
  return ms < 1000 ? `${ms} ms` : `${(ms / 1000).toFixed(2)} s`;
}
