import assert from 'node:assert/strict';
import { setTimeout as delay } from 'node:timers/promises';

export const job = (source) => ({ filename: `${source}.js`, source });
export const range = (length) => Array.from({ length }, (_, index) => index);

/** For what sends no event. Without the deadline, a failed test would keep its process alive. */
export async function eventually(holds) {
  for (const deadline = Date.now() + 120_000; !(await holds()); await delay(20)) {
    assert.ok(Date.now() < deadline, `This never came true: ${holds}`);
  }
}
