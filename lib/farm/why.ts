import type { Checker } from '../inputs/checker.js';
import { describeChange } from '../inputs/describe.js';
import type { Root } from '../inputs/root.js';
import type { Steps } from '../steps.js';
import { asTraced, type Head, isHead, isTrace, traceKey, traceOf } from './entries.js';
import type { KeyedJob } from './keys.js';
import type { Results } from './results.js';
import type { Explanation } from './types.js';

interface Context {
  results: Results;
  checker: Checker;
  root: Root;
}

export function* explain(given: KeyedJob, lastOptions: boolean, context: Context): Steps<Explanation> {
  const { results, root } = context;
  const miss = (...reasons: string[]): Explanation => ({ hit: false, reasons: [...new Set(reasons)] });
  const [nearest] = results.layers;
  if (nearest === undefined) return miss('the cache is off');
  const last = yield* nearest.read(traceKey(given), isTrace, true);
  const job = lastOptions && last ? asTraced(given, last) : given;
  const { hit, missed } = yield* results.find(job, true);
  if (hit) return { hit: true, reasons: [] };

  const head = [...missed.values()].find(Boolean);
  if (head) {
    const changes = yield* changedInputs(head, context);
    return changes.length > 0 ? miss(...changes) : miss('the record of its inputs is no longer in the cache');
  }
  if (last === undefined) {
    return miss(
      'the cache has no record of it: it was never built, failed or was not cacheable, or the record was evicted',
    );
  }
  const now = traceOf(job);
  if (last.key === now.key) return miss('its result was evicted from the cache');
  if (last.transformer !== now.transformer) return miss(`it was last built with ${last.transformer}`);

  const doubt = last.fromText && !now.fromText ? ", or the last build was given other text than the file's" : '';
  const changes = [
    asTraced(job, last).key.toString('hex') !== last.key && `${root.relative(job.filename)} changed${doubt}`,
    last.options !== now.options && 'the options differ',
    last.settings !== now.settings && "the cache's salt or Node's resolution flags differ",
  ].filter((change) => change !== false);
  const lastHead = yield* nearest.read(Buffer.from(last.key, 'hex'), isHead, true);
  return miss(...changes, ...(lastHead ? yield* changedInputs(lastHead, context) : []));
}

function* changedInputs(head: Head, { results, checker }: Context): Steps<string[]> {
  yield* results.loadSets(head.inputs);
  const inputs = head.inputs.flatMap((id) => [...checker.chain(id)]).flatMap((set) => set.inputs);
  return inputs.filter((input) => !checker.inputHolds(input)).map((input) => describeChange(input, checker));
}
