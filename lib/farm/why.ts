import type { Checker } from '../inputs/checker.js';
import { describeChange } from '../inputs/describe.js';
import type { Root } from '../inputs/root.js';
import type { Steps } from '../steps.js';
import { isTrace, traceKey } from './entries.js';
import type { KeyedJob } from './keys.js';
import type { Results } from './results.js';
import type { Explanation } from './types.js';

export function* explain(job: KeyedJob, results: Results, checker: Checker, root: Root): Steps<Explanation> {
  const miss = (...reasons: string[]): Explanation => ({ hit: false, reasons: [...new Set(reasons)] });
  const [nearest] = results.layers;
  if (nearest === undefined) return miss('the cache is off');
  const { hit, missed } = yield* results.find(job, true);
  if (hit) return { hit: true, reasons: [] };

  const head = [...missed.values()].find(Boolean);
  if (head) {
    yield* results.loadSets(head.inputs);
    const inputs = head.inputs.flatMap((id) => [...checker.chain(id)]).flatMap((set) => set.inputs);
    const changes = inputs.filter((input) => !checker.inputHolds(input)).map((input) => describeChange(input, checker));
    return changes.length > 0 ? miss(...changes) : miss('the record of its inputs is no longer in the cache');
  }

  const last = yield* nearest.read(traceKey(job), isTrace, true);
  if (last === undefined)
    return miss('the cache has no result for it: it was never built, or failed, or was not cacheable');
  if (last.key === job.key.toString('hex')) return miss('its result was evicted from the cache');
  const changes = [
    last.options !== job.parts.options && 'the options differ',
    last.settings !== job.parts.settings && "the cache's salt or Node's resolution flags differ",
  ].filter((change) => change !== false);
  return changes.length > 0 ? miss(...changes) : miss(`${root.relative(job.filename)} changed`);
}
