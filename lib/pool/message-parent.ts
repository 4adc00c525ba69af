import { FarmError } from '../errors.js';
import { JEST_CUSTOM_MESSAGE, MESSAGE_PARENT } from './protocol.js';

/**
 * In a worker: sends a value to the `onMessage` of the running call.
 * As in jest-worker, `parentProcess` is an object whose `send` carries the message.
 */
export function messageParent(message: unknown, parentProcess?: Pick<NodeJS.Process, 'send'>): void {
  if (parentProcess?.send) return void parentProcess.send([JEST_CUSTOM_MESSAGE, message]);
  const send = Reflect.get(globalThis, MESSAGE_PARENT) as ((message: unknown) => void) | undefined;
  if (send === undefined)
    throw new FarmError('ERR_FARM_NOT_A_WORKER', '"messageParent" can only be used inside a worker');
  send(message);
}
