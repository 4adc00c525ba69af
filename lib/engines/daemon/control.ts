import fs from 'node:fs';
import type { Socket } from 'node:net';
import { basename } from 'node:path';
import { type DaemonRecord, dial, type Place, placeOf, privateFolder, readRecord } from './place.js';
import { BEAT_MS, encodeFrame, type Figures, frameReader, MAX_SILENT_BEATS } from './wire.js';

const PATIENCE_MS = MAX_SILENT_BEATS * BEAT_MS;

/** A daemon that is listening, with a connection to it. It is asked one thing, which closes that. */
export interface Found {
  record: DaemonRecord;
  place: Place;
  socket: Socket;
}

/** This user's daemons, of any version, whose root `isWanted`. What a killed one has left behind is passed over. */
export async function findDaemons(isWanted: (root: string) => boolean): Promise<Found[]> {
  const folder = privateFolder();
  const records = fs.readdirSync(folder).filter((file) => file.endsWith('.json'));
  const found = records.sort().map(async (file): Promise<Found[]> => {
    const place = placeOf(folder, basename(file, '.json'));
    const socket = isWanted(readRecord(place)?.root ?? '') ? await dial(place) : undefined;
    // Read again, since a new daemon may have taken the place of the one that was there.
    const record = readRecord(place);
    if (socket && record && isWanted(record.root)) return [{ record, place, socket }];
    socket?.destroy();
    return [];
  });
  return (await Promise.all(found)).flat();
}

/** Undefined if it does not answer. */
export function askFigures({ socket }: Found): Promise<Figures | undefined> {
  return new Promise((resolve) => {
    const read = frameReader(({ body }) => {
      resolve(JSON.parse(body.toString()));
      socket.destroy();
    });
    socket.on('data', read).on('close', () => resolve(undefined));
    socket.setTimeout(PATIENCE_MS, () => socket.destroy());
    socket.write(encodeFrame('status'));
  });
}

/** Resolves once it has gone, with whether it had to be killed. */
export function stopDaemon({ socket, record }: Found): Promise<boolean> {
  return new Promise((resolve, reject) => {
    let wasKilled = false;
    // The connection is open for as long as the process lives, so the id cannot have passed to another.
    socket.setTimeout(PATIENCE_MS, () => {
      try {
        wasKilled = process.kill(record.pid, 'SIGKILL');
      } catch (error) {
        reject(error);
        socket.destroy();
      }
    });
    socket.on('close', () => resolve(wasKilled)).resume();
    socket.write(encodeFrame('stop'));
  });
}
