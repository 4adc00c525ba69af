import fs from 'node:fs';
import { connect, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { codeOf, FarmError } from '../../errors.js';
import { isObject } from '../../options.js';

export const NAME_LENGTH = 20;
/** The room for a socket's path on macOS, which has the least. A longer path would be cut short without a word. */
const MAX_SOCKET_BYTES = 103;
const NOBODY_LISTENS = ['ENOENT', 'ECONNREFUSED', 'ENOTSOCK', 'ECONNRESET'];

/** The files of one daemon. */
export interface Place {
  folder: string;
  name: string;
  socket: string;
  /** Held while a client starts the daemon. */
  lock: string;
  record: string;
  log: string;
}

/** What a daemon publishes about itself, so that it can be found and stopped even when it does not answer. */
export interface DaemonRecord {
  format: 1;
  pid: number;
  version: string;
  root: string;
  transformer: string;
  socket: string;
  startedAt: string;
}

export function placeOf(folder: string, name: string): Place {
  const at = (extension: string): string => join(folder, `${name}.${extension}`);
  return { folder, name, socket: at('sock'), lock: at('lock'), record: at('json'), log: at('log') };
}

/** The folder of this user's daemons. Whoever can enter it can run code as this user, and read a client's secrets. */
export function privateFolder(): string {
  const uid = process.geteuid?.();
  const name = uid === undefined ? 'transform-farm' : `transform-farm-${uid}`;
  let folder = resolve(tmpdir(), name);
  const socketBytes = Buffer.byteLength(placeOf(folder, '0'.repeat(NAME_LENGTH)).socket);
  if (uid !== undefined && socketBytes > MAX_SOCKET_BYTES) folder = join('/tmp', name);
  try {
    fs.mkdirSync(folder, { mode: 0o700 });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
  const problem = problemOf(fs.lstatSync(folder), uid);
  if (problem === undefined) return folder;
  throw new FarmError('ERR_FARM_DAEMON', `${folder} ${problem}: remove it, or set TMPDIR to another folder`);
}

export function readRecord({ record }: Place): DaemonRecord | undefined {
  try {
    const found: unknown = JSON.parse(fs.readFileSync(record, 'utf8'));
    return isObject(found) && found.format === 1 ? (found as unknown as DaemonRecord) : undefined;
  } catch {
    return undefined;
  }
}

/** A connection, or undefined if no daemon listens there. */
export async function dial(place: Place): Promise<Socket | undefined> {
  const address = process.platform === 'win32' ? pipeOf(place) : place.socket;
  if (address === undefined) return undefined;
  return new Promise((resolve, reject) => {
    const socket = connect(address, () => resolve(socket));
    // This stays on: after a later error the socket closes, which its user sees.
    socket.on('error', (error) => (NOBODY_LISTENS.includes(codeOf(error) ?? '') ? resolve(undefined) : reject(error)));
  });
}

/** Anyone may open a pipe under a free name, so each daemon's is random, and is used only while that daemon lives. */
function pipeOf(place: Place): string | undefined {
  const record = readRecord(place);
  try {
    return record && process.kill(record.pid, 0) ? record.socket : undefined;
  } catch {
    return undefined;
  }
}

/** Windows has no owner or mode to check, and keeps each user's temporary folder private. */
function problemOf(stats: fs.Stats, uid: number | undefined): string | undefined {
  if (!stats.isDirectory()) return stats.isSymbolicLink() ? 'is a link' : 'is not a folder';
  if (uid === undefined) return undefined;
  if (stats.uid !== uid) return 'belongs to another user';
  return stats.mode & 0o077 ? `is open to other users, with mode ${(stats.mode & 0o777).toString(8)}` : undefined;
}
