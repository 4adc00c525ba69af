// The module that an engine's workers load. `run` is all that an engine must call.
import { deserialize, serialize } from 'node:v8';
import type { Assignment, Request } from '../lib/inputs/exchange.js';
import { Session } from './session.js';

/** There is more than one only where farms run inline. */
const sessions = new Map<string, Session>();

/** Loads the transformer ahead of the first job, so that loading does not count against that job's timeout. */
export async function setup(assignment?: Assignment): Promise<void> {
  if (assignment) await start(assignment).loaded();
}

export async function run(bytes: Uint8Array): Promise<Buffer> {
  const request: Request = deserialize(bytes);
  const session = sessions.get(request.assignment.id) ?? start(request.assignment);
  return serialize(await session.run(request));
}

export async function teardown(assignment?: Assignment): Promise<void> {
  for (const [id, session] of sessions) {
    if (id !== (assignment?.id ?? id)) continue;
    sessions.delete(id);
    await session.end();
  }
}

function start(assignment: Assignment): Session {
  const session = new Session(assignment);
  sessions.set(assignment.id, session);
  return session;
}
