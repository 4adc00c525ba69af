import { JEST_CUSTOM_MESSAGE, MESSAGE_PARENT } from '../lib/pool/protocol.js';

/**
 * Makes `messageParent` work in this worker. Returns a stand-in for the runtime's own way to post to the parent,
 * which passes on jest-worker's messages, in order with the results, and drops all others.
 */
export function exposeMessageParent(messageParent: (message: unknown) => void): (posted: unknown) => void {
  Object.defineProperty(globalThis, MESSAGE_PARENT, { value: messageParent });
  return (posted) => {
    if (Array.isArray(posted) && posted[0] === JEST_CUSTOM_MESSAGE) messageParent(posted[1]);
  };
}
