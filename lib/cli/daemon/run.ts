import { askFigures, type Found, findDaemons, stopDaemon } from '../../engines/daemon/control.js';
import type { DaemonRecord } from '../../engines/daemon/place.js';
import type { Figures } from '../../engines/daemon/wire.js';
import { Root } from '../../inputs/root.js';
import { count } from '../terminal.js';
import type { DaemonFlags } from './command.js';

type Row = Omit<DaemonRecord, 'format'> & { log: string };

export async function status(flags: DaemonFlags): Promise<void> {
  const rows = (await find(flags)).map(async (daemon) => {
    const figures = await askFigures(daemon);
    const row = { ...rowOf(daemon), responding: figures !== undefined, ...figures };
    return { row, text: describe(row, figures) };
  });
  print(await Promise.all(rows), flags);
}

export async function stop(flags: DaemonFlags): Promise<void> {
  const rows = (await find(flags)).map(async (daemon) => {
    const row = { ...rowOf(daemon), killed: await stopDaemon(daemon) };
    const which = `daemon ${row.pid} for ${row.root}`;
    return { row, text: row.killed ? `Killed ${which}, which did not answer.` : `Stopped ${which}.` };
  });
  print(await Promise.all(rows), flags);
}

/** No config is read, so a broken one cannot stand in the way. */
function find({ all }: DaemonFlags): Promise<Found[]> {
  const here = new Root('.');
  return findDaemons((path) => {
    const root = new Root(path);
    return all || (here.inside(root.realPath) ?? root.inside(here.realPath)) !== undefined;
  });
}

function rowOf({ record: { format: _format, ...record }, place }: Found): Row {
  return { ...record, log: place.log };
}

function print(rows: { row: Row; text: string }[], { json, all }: DaemonFlags): void {
  const none = all ? 'No daemon is running.' : 'No daemon is running for this project.';
  if (json) console.log(JSON.stringify({ version: 1, daemons: rows.map(({ row }) => row) }));
  else console.log(rows.map(({ text }) => text).join('\n') || none);
}

function describe({ pid, root, transformer, version, startedAt, log }: Row, figures: Figures | undefined): string {
  const state = figures
    ? [
        `${count(figures.clients, 'client')}, ${count(figures.workerSets, 'set')} of workers`,
        `${count(figures.jobsRun, 'job')} run, ${figures.jobsShared} shared, ${figures.jobsPending} pending`,
      ]
    : ['It does not answer. "transform-farm daemon stop" ends it.'];
  const about = `transformer ${transformer}, version ${version}, started ${startedAt}`;
  return [`Daemon ${pid} is running for ${root}`, about, ...state, `log: ${log}`].join('\n  ');
}
