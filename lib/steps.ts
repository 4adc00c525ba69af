/**
 * Work that is written once and run either way. It yields what may be a promise and gets back its value; a caller
 * that cannot wait uses `runSync`, and sees to it that no promise is yielded.
 */
export type Steps<Result> = Generator<unknown, Result, unknown>;

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

export function* wait<Value>(value: Value | PromiseLike<Value>): Steps<Value> {
  return (isThenable(value) ? yield value : value) as Value;
}

/** Stays synchronous up to the first promise. `step` is where the work stands, if it has been started. */
export async function runAsync<Result>(
  steps: Steps<Result>,
  step: IteratorResult<unknown, Result> = steps.next(),
): Promise<Result> {
  while (!step.done) {
    step = await Promise.resolve(step.value).then(
      (value) => steps.next(value),
      (error) => steps.throw(error),
    );
  }
  return step.value;
}

export function runSync<Result>(steps: Steps<Result>): Result {
  const step = steps.next();
  if (!step.done) throw new Error('Synchronous work tried to wait');
  return step.value;
}
