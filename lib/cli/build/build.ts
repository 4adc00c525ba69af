import path from 'node:path';
import type { Router } from '../../config/router.js';
import { InvalidOptionError } from '../../errors.js';
import type { Result } from '../../farm/types.js';
import { Phases } from '../phases.js';
import { shown, type Terminal } from '../terminal.js';
import type { BuildFlags } from './command.js';
import { routeJob } from './job.js';
import type { Problems } from './problems.js';
import type { Source } from './scan.js';
import { attachMap } from './source-map.js';
import { FOR_HOSTS, forEachInWindow } from './window.js';
import { overwriteError, type Writer } from './writer.js';

export interface BuildContext {
  router: Router;
  writer: Writer;
  flags: BuildFlags;
  problems: Problems;
  terminal: Terminal;
  phases: Phases<'start' | 'scan' | 'transform' | 'write' | 'flush'>;
  signal: AbortSignal;
  /** A result that is already at hand. */
  resultOf?: ((source: Source) => Result<string | Buffer> | undefined) | undefined;
  /** Gets each transform's result or error, either of which may have `watchFiles`. */
  onOutcome?(source: Source, outcome: unknown): void;
}

export interface BuildCounts {
  compiled: number;
  copied: number;
  ignored: number;
  written: number;
  unchanged: number;
}

/** A compiled file, and the sources that would become it. More than one is an error only if Babel ignores none. */
interface Target {
  output: string;
  sources: Source[];
  size: number;
}

/** Compiles and copies these sources into the output folder. A file that fails is noted, and the rest go on. */
export async function build(sources: readonly Source[], context: BuildContext): Promise<BuildCounts> {
  const { writer, flags, problems, terminal, phases, signal } = context;
  const targets = findTargets(sources, flags);
  const ignored = new Set<Source>();
  const total = sources.filter((source) => source.compile).length;
  let done = 0;
  let compiled = 0;
  let copied = 0;

  phases.enter('transform');
  terminal.showProgress(done, total);
  const compileTarget = async ({ output, sources: rivals }: Target): Promise<void> => {
    // One after the other, so that the same one wins on every run.
    for (const source of rivals) {
      try {
        if (await compile(source, output, context)) compiled++;
        else ignored.add(source);
      } catch (error) {
        context.onOutcome?.(source, error);
        problems.fail(source.file, error);
      }
      terminal.showProgress(++done, total);
    }
  };
  await forEachInWindow(targets, signal, compileTarget, context.router.usesHosts ? FOR_HOSTS : {});

  phases.enter('write');
  const isCopied = (source: Source): boolean => !source.compile || (flags.copyIgnored && ignored.has(source));
  await forEachInWindow(flags.copyFiles ? sources.filter(isCopied) : [], signal, async (source) => {
    try {
      if (writer.copy(source, path.resolve(flags.outDir, source.name))) copied++;
    } catch (error) {
      problems.fail(source.file, error);
    }
  });
  return { compiled, copied, ignored: ignored.size, written: writer.written, unchanged: writer.unchanged };
}

export function startPhases(): BuildContext['phases'] {
  return new Phases(['start', 'scan', 'transform', 'write', 'flush']);
}

/** `start` is the output folder with a separator at its end. */
export function outputOf({ name, compile }: Source, flags: BuildFlags, start: string = startOf(flags)): string {
  const stem = name.slice(0, name.length - path.extname(name).length);
  return start + (flags.keepFileExtension || !compile ? name : stem + (flags.outFileExtension ?? '.js'));
}

function startOf({ outDir }: BuildFlags): string {
  return path.join(path.resolve(outDir), path.sep);
}

function findTargets(sources: readonly Source[], flags: BuildFlags): Iterable<Target> {
  const start = startOf(flags);
  const targets = new Map<string, Target>();
  for (const source of sources) {
    const output = outputOf(source, flags, start);
    // The writer would refuse this too, but only after the work was done.
    if (output === source.file) throw new InvalidOptionError('outDir', overwriteError(output, source).message);
    if (!source.compile) continue;
    const target = targets.get(output) ?? { output, sources: [], size: source.size };
    target.sources.push(source);
    targets.set(output, target);
  }
  return targets.values();
}

/** False if Babel ignores the file. */
async function compile(source: Source, output: string, context: BuildContext): Promise<boolean> {
  const { router, writer, flags, terminal, phases } = context;
  const { farm, job } = routeJob(router, source.file, output, flags.babel);
  const result = context.resultOf?.(source) ?? (await farm.transform(job));
  context.onOutcome?.(source, result);
  if (result.ignored) return false;
  phases.during('write', () => {
    const { sourceMaps } = job.options as { sourceMaps?: unknown };
    const { code, map } = attachMap(result.code, result.map, output, sourceMaps);
    writer.write(source, output, code, source.mode);
    if (map !== undefined) writer.write(source, `${output}.map`, map);
  });
  if (flags.verbose) terminal.print(`${shown(source.file)} -> ${shown(output)}`);
  return true;
}
