// The script of the daemon's process. See launch.ts.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { codeOf } from '../../errors.js';
import { Root } from '../../inputs/root.js';
import type { Launch } from './launch.js';
import { log, removeOldLogs, trimLog } from './log.js';
import { type DaemonRecord, dial, readRecord } from './place.js';
import { Server } from './server.js';
import { BEAT_MS } from './wire.js';

/** However short the idle time, the client that started the daemon gets this long to reach it. */
const FIRST_JOB_MS = 10_000;
/** How long a transformer's teardown may put off the exit. */
const END_MS = 5000;

const { place, version, root, transformer, idleTimeout }: Launch = JSON.parse(process.argv[2] as string);
const isWindows = process.platform === 'win32';
const socket = isWindows ? `\\\\.\\pipe\\transform-farm-${place.name}-${randomUUID()}` : place.socket;
const server = new Server(new Root(root), () => stop('it was asked to'));
const listener = createServer((connection) => server.accept(connection));
let isStopping = false;

async function main(): Promise<void> {
  process.title = 'transform-farm daemon';
  // A full disk must not end the daemon.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  // The first client's folder must be free to go.
  process.chdir(place.folder);
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) process.on(signal, () => stop(`it got ${signal}`));
  const isFirst = await listen();
  if (isFirst) publish();
  fs.rmSync(place.lock, { force: true });
  if (!isFirst) return;
  listener.on('error', ({ message }) => log(`A connection failed: ${message}`));
  log(`Started for ${root}: transform-farm ${version}, Node ${process.version}, transformer ${transformer}`);
  removeOldLogs(place);
  setInterval(beat, BEAT_MS);
}

/** False if another daemon has this place. */
async function listen(): Promise<boolean> {
  for (;;) {
    try {
      await once(listener.listen(socket), 'listening');
      return true;
    } catch (error) {
      if (codeOf(error) !== 'EADDRINUSE') throw error;
      if ((await dial(place))?.destroy()) return false;
      fs.rmSync(socket, { force: true });
    }
  }
}

function publish(): void {
  const startedAt = new Date().toISOString();
  const record: DaemonRecord = { format: 1, pid: process.pid, version, root, transformer, socket, startedAt };
  fs.writeFileSync(place.record, JSON.stringify(record));
}

function beat(): void {
  server.beat();
  trimLog(place);
  const { idleMs, figures } = server;
  if (idleMs === 0) return;
  if (!ownsPlace() || !(isWindows || fs.existsSync(socket))) stop('its socket was removed or taken over');
  else if (!fs.existsSync(root)) stop('its project was removed');
  else if (idleMs > Math.max(idleTimeout ?? Infinity, figures.jobsRun > 0 ? 0 : FIRST_JOB_MS)) stop('it was idle');
}

function ownsPlace(): boolean {
  return readRecord(place)?.pid === process.pid;
}

function stop(reason: string): void {
  if (isStopping) return;
  isStopping = true;
  const { jobsRun, jobsShared } = server.figures;
  log(`Stopping, because ${reason}. Jobs run: ${jobsRun}; shared: ${jobsShared}`);
  // Closing removes the socket's path, whoever has it by now.
  if (ownsPlace()) {
    fs.rmSync(place.record, { force: true });
    listener.close();
  }
  setTimeout(() => process.exit(), END_MS);
  void server.end().then(() => process.exit());
}

void main();
