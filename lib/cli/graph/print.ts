import path from 'node:path';
import type { Dependency, Graph } from '../../graph/index.js';
import type { Problems } from '../build/problems.js';
import { shown } from '../terminal.js';

type AnyGraph = Graph<string | Buffer>;

/** Raised when a field of the JSON is removed or changes its meaning. */
const JSON_VERSION = 1;

interface Branch {
  /** Undefined where an import leads to no module. */
  file?: string;
  label: string;
  notes: string[];
}

/** A module's imports are shown where it first appears. */
export function* asTree(graph: AnyGraph): Generator<string> {
  const chunkIds = new Map(graph.chunks.map((chunk) => [chunk.path, chunk.id]));
  const expanded = new Set<string>();
  const ancestors = new Set<string | undefined>();
  const roots = graph.entries.map((file): Branch => ({ file, label: oneLine(nameOf(file)), notes: [] }));
  // A stack of our own, since a chain of imports can be longer than the call stack is deep.
  const stack: { file?: string; rest: Branch[]; indent: string }[] = [{ rest: roots.reverse(), indent: '' }];
  for (let level = stack.at(-1); level !== undefined; level = stack.at(-1)) {
    const branch = level.rest.pop();
    if (branch === undefined) {
      ancestors.delete(stack.pop()?.file);
      continue;
    }
    const { file, label, notes } = branch;
    const [twig, trunk] = stack.length === 1 ? ['', ''] : level.rest.length > 0 ? ['├─ ', '│  '] : ['└─ ', '   '];
    const dependencies = graph.modules.get(file ?? '')?.dependencies ?? [];
    if (file !== undefined && dependencies.length > 0) {
      if (expanded.has(file)) notes.push(ancestors.has(file) ? 'cycle' : 'see above');
      else {
        expanded.add(file);
        ancestors.add(file);
        const rest = dependencies.flatMap((dependency) => branchesOf(dependency, chunkIds)).reverse();
        stack.push({ file, rest, indent: level.indent + trunk });
      }
    }
    yield level.indent + twig + label + (notes.length > 0 ? ` (${notes.join(', ')})` : '');
  }
}

export function asList(files: readonly string[]): string[] {
  return files.map((file) => oneLine(nameOf(file)));
}

export function* asDot(graph: AnyGraph, affected: readonly string[] | undefined): Generator<string> {
  const files = new Set(affected ?? graph.modules.keys());
  const id = (file: string): string => JSON.stringify(nameOf(file));
  yield 'digraph imports {';
  yield '  rankdir=LR;';
  yield '  node [shape=box];';
  for (const file of files) {
    yield `  ${id(file)}${graph.entries.includes(file) ? ' [style=bold]' : ''};`;
    const edges = graph.modules.get(file)?.dependencies.flatMap(({ kind, paths }) => {
      const style = kind === 'dynamic' ? ' [style=dashed]' : '';
      return paths.filter((target) => files.has(target)).map((target) => `  ${id(file)} -> ${id(target)}${style};`);
    });
    yield* new Set(edges);
  }
  yield '}';
}

export function asJson(graph: AnyGraph, affected: readonly string[] | undefined, problems: Problems): string {
  const modules = [...graph.modules.values()].map(({ path: file, type, dependencies }) => ({
    path: nameOf(file),
    type,
    dependencies: dependencies.map(({ specifier, kind, optional, resolution, paths }) => ({
      specifier,
      kind,
      optional,
      type: resolution?.type ?? 'unresolved',
      paths: paths.map(nameOf),
    })),
  }));
  const body = affected
    ? { affected: affected.map(nameOf) }
    : {
        modules,
        chunks: graph.chunks.map((chunk) => ({
          ...chunk,
          path: nameOf(chunk.path),
          modules: chunk.modules.map(nameOf),
        })),
      };
  const { failed, failures: errors, warnings } = problems;
  const report = { version: JSON_VERSION, ok: !failed, entries: graph.entries.map(nameOf), ...body, errors, warnings };
  return JSON.stringify(report, null, 2);
}

function branchesOf({ specifier, kind, optional, resolution, paths }: Dependency, ids: Map<string, string>): Branch[] {
  if (paths.length > 0) {
    const notes = kind === 'dynamic' ? [`chunk ${ids.get(paths[0] as string)}`] : [];
    return paths.map((file) => ({ file, label: oneLine(nameOf(file)), notes: [...notes] }));
  }
  const missing = optional ? 'optional, not found' : 'not found';
  const note = resolution === null ? missing : resolution.type === 'builtin' ? 'built in' : 'empty';
  return [{ label: oneLine(specifier), notes: [note] }];
}

/** The same on every system, so that the output can be compared and committed. */
function nameOf(file: string): string {
  return shown(file).replaceAll(path.sep, '/');
}

/** A line break in a name would make it two, and an escape would reach the terminal. */
function oneLine(name: string): string {
  return /\p{Cc}/u.test(name) ? JSON.stringify(name) : name;
}
