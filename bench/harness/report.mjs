import os from 'node:os';
import { judge } from './targets.mjs';

export function machine() {
  const cpu = os.cpus()[0]?.model.trim() ?? 'unknown CPU';
  return {
    platform: process.platform,
    arch: process.arch,
    cpu,
    cores: os.availableParallelism(),
    memory: os.totalmem(),
  };
}

export function describeMachine() {
  const { platform, arch, cores, cpu } = machine();
  return `Node ${process.version}, ${platform} ${arch}, ${cores} cores (${cpu})`;
}

export function describeMethod() {
  return [
    describeMachine(),
    'Contestants take turns as whole processes, and the output of every run is checked.',
    "Peak memory is the parent's: its threads count, its child processes do not.",
  ].join('\n');
}

export function describeResult({ name, title, unit = 'ms', rows }) {
  const { rounds } = rows[0];
  const lines = rows.map(({ name, figure, peakBytes }) => [
    name,
    formatFigure(figure.median, unit),
    `${formatFigure(figure.min, unit)} to ${formatFigure(figure.max, unit)}`,
    formatFigure(peakBytes.median, 'bytes'),
  ]);
  const heading = [`${rounds} ${rounds === 1 ? 'round' : 'rounds'}`, 'median', 'spread', "parent's peak"];
  return `${name}: ${title}\n${table([heading, ...lines], 1)}`;
}

export function describeTargets(results) {
  const lines = results.flatMap(({ name, targets }) =>
    targets.map((target) => {
      const { label, value, unit, must, aim, atMost } = target;
      const bound = (limit) => (limit === undefined ? '' : `${atMost ? '<=' : '>='} ${formatFigure(limit, unit)}`);
      return [name, label, formatFigure(value, unit), bound(must), bound(aim), judge(target)];
    }),
  );
  if (lines.every((cells) => cells.at(-1) === '') && lines.length > 0) {
    return `Ratios\n${table(
      lines.map((cells) => cells.slice(0, 3)),
      2,
    )}`;
  }
  return `Targets\n${table([['', '', 'measured', 'must reach', 'aim', ''], ...lines], 2)}`;
}

/** `unit` is 'x', '%', 'bytes', or any word to put after a whole number, such as 'ms' or 'calls/s'. */
export function formatFigure(value, unit) {
  if (unit === 'x') return `${value.toFixed(2)}x`;
  if (unit === '%') return `${value.toFixed(1)}%`;
  if (unit === 'bytes') return formatFigure(value / 1e6, 'MB');
  return `${Math.round(value).toLocaleString('en')} ${unit}`;
}

function table(lines, textColumns) {
  const widths = lines[0].map((_, column) => Math.max(...lines.map((cells) => cells[column].length)));
  const pad = (cell, column) => (column < textColumns ? cell.padEnd(widths[column]) : cell.padStart(widths[column]));
  return lines.map((cells) => `  ${cells.map(pad).join('   ')}`.trimEnd()).join('\n');
}
