import fs from 'node:fs';
import path from 'node:path';
import { typeOf } from '../../graph/graph/load.js';
import { buildGraph, type Graph } from '../../graph/index.js';
import { type Farms, openFarms } from '../build/farms.js';
import { routeJob } from '../build/job.js';
import { Problems } from '../build/problems.js';
import { untilInterrupted } from '../interrupt.js';
import { Terminal } from '../terminal.js';
import type { GraphFlags } from './command.js';
import { asDot, asJson, asList, asTree } from './print.js';
import { findEntries, isInstalled, openProject, type Project } from './project.js';

/** The `graph` command, from its parsed flags to its exit code. */
export async function runGraph(names: readonly string[], flags: GraphFlags): Promise<void> {
  const terminal = new Terminal({ silent: true });
  const problems = new Problems(terminal);
  const warn = problems.warn.bind(problems);
  const entries = findEntries(names);
  // As under --json, whatever plugins print stays off stdout.
  const farms = await openFarms({ ...flags, json: true }, terminal, warn);
  const project = await openProject(entries, [], flags, farms, warn);
  const graph = await untilInterrupted(async (signal) => {
    signal.addEventListener('abort', () => void farms.end({ force: true }));
    try {
      return await follow(project, farms, flags);
    } finally {
      await Promise.all([farms.end(), project.map.end()]);
    }
  });

  for (const { path: file, error } of graph.errors) problems.fail(file, error);
  const affected = flags.affected && graph.getAffected(flags.affected.flatMap(pathsIn));
  const print = (): Iterable<string> => {
    if (flags.json) return [asJson(graph, affected, problems)];
    if (flags.dot) return asDot(graph, affected);
    return affected ? asList(affected) : asTree(graph);
  };
  terminal.write(process.stdout, Array.from(print(), (line) => `${line}\n`).join(''));
  problems.printFailures({ stacks: false });
  if (problems.failed) process.exitCode = 1;
}

function follow(project: Project, { router }: Farms, flags: GraphFlags): Promise<Graph<string | Buffer>> {
  const isPackage = (file: string): boolean => isInstalled(file) && !project.entries.includes(file);
  return buildGraph({
    ...project,
    farm: {
      transform({ filename }) {
        const { farm, job } = routeJob(router, filename, filename, flags.babel);
        return farm.transform(job);
      },
      invalidate() {},
    },
    shouldTransform: (file) =>
      flags.transform && !isPackage(file) && (typeOf(file) === 'code' || router.hasRoute(file)),
    shouldFollow: (file) => flags.packages || !isPackage(file),
  });
}

/** Commas separate files as in other flags, unless a file has that very name. */
function pathsIn(value: string): string[] {
  return (fs.existsSync(value) ? [value] : value.split(',').filter(Boolean)).map((name) => path.resolve(name));
}
