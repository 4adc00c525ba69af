// What jest-worker's users expect of the values that leave a worker.
import { messageOf } from '../lib/errors.js';
import { decodeThrown, encodeThrown } from '../lib/pool/thrown.js';

/** Any thrown object becomes an Error, whose `type` names its class unless it has a `type` of its own. */
export function asJestError(thrown: unknown): unknown {
  if (thrown === null || thrown === undefined) return asJestError(new Error('"null" or "undefined" thrown'));
  if (typeof thrown !== 'object') return thrown;
  // A copy, since what was thrown may be frozen or thrown again.
  const copy = decodeThrown(encodeThrown(thrown)) as Partial<Error>;
  const error = copy instanceof Error ? copy : Object.assign(new Error(copy.message), { stack: copy.stack }, copy);
  return Object.hasOwn(error, 'type') ? error : Object.assign(error, { type: thrown.constructor?.name });
}

export function asSetupError(thrown: unknown): Error {
  const error = asJestError(thrown);
  const message = `Error when calling setup: ${messageOf(error)}`;
  return error instanceof Error ? Object.assign(error, { message }) : new Error(message);
}

/** The value without its functions and symbols. Jest needs this to report a failed comparison of cycles or BigInts. */
export function cloneablePart(value: unknown): unknown {
  const { serialize, deserialize } = require('@ungap/structured-clone') as {
    serialize(value: unknown, options: { json: boolean }): unknown;
    deserialize(records: unknown): unknown;
  };
  return deserialize(serialize(value, { json: true }));
}
