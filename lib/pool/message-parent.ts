import { FarmError } from '../errors.js';
import { MESSAGE_PARENT } from './protocol.js';

/** In a worker: sends a value to the `onMessage` of the running call. */
export function messageParent(message: unknown): void {
  const send = Reflect.get(globalThis, MESSAGE_PARENT) as ((message: unknown) => void) | undefined;
  if (send === undefined)
    throw new FarmError('ERR_FARM_NOT_A_WORKER', '"messageParent" can only be used inside a worker');
  send(message);
}
