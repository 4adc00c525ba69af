import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { TransferListItem } from 'node:worker_threads';
import { FarmError, type WorkerExit } from '../../errors.js';
import type { FromWorker, ToWorker } from '../protocol.js';
import type { Settings } from '../settings.js';

/** The parent's end of one worker. All that differs between runtimes is behind this. */
export interface Link {
  /** Throws, having sent nothing, if the message cannot be cloned. */
  send(message: ToWorker, transfer?: readonly TransferListItem[]): void;
  /** Delivers the messages that have arrived and that a turn of the event loop might leave behind. */
  drain(): void;
  /** Whether the worker keeps the parent alive. */
  hold(held: boolean): void;
  kill(): void;
}

export interface LinkEvents {
  message(message: FromWorker): void;
  /** Comes once, after the last message. */
  exit(exit: Omit<WorkerExit, 'stderr'>): void;
}

export type Connect = (settings: Settings, seat: number, events: LinkEvents) => Link;

export const runtimes: Record<Settings['runtime'], () => { connect: Connect }> = {
  process: () => require('./process.js'),
  thread: () => require('./thread.js'),
  inline: () => require('./inline.js'),
};

/** The path of one of this package's own scripts in `workers/`. */
export function workerScript(name: string): string {
  const script = join(typeof __dirname === 'string' ? __dirname : '', '..', '..', '..', 'workers', name);
  if (existsSync(script)) return script;
  throw new FarmError(
    'ERR_FARM_BUNDLED',
    `transform-farm cannot find its worker script at ${script}. If your program is bundled, keep transform-farm external, so that it is loaded from node_modules.`,
  );
}
