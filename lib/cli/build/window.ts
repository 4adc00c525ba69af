import { availableParallelism } from 'node:os';

/** Enough to keep every worker fed, and few enough that a job's buffers are garbage before they reach the old heap. */
const MAX_JOBS = Math.max(32, availableParallelism() * 8);
const MAX_BYTES = 8 * 1024 * 1024;
/** Other machines have more workers, and get their jobs in batches. */
export const FOR_HOSTS = { maxJobs: 2048, maxBytes: 32 * 1024 * 1024 };
const JOBS_PER_TURN = 16;

/** Runs `work`, which must not reject, on each item, a bounded number at a time. After an abort it starts no more. */
export async function forEachInWindow<Item extends { size: number }>(
  items: Iterable<Item>,
  signal: AbortSignal,
  work: (item: Item) => Promise<void>,
  { maxJobs = MAX_JOBS, maxBytes = MAX_BYTES }: Partial<typeof FOR_HOSTS> = {},
): Promise<void> {
  let started = 0;
  let jobs = 0;
  let bytes = 0;
  let wake = (): void => {};
  const oneEnds = (): Promise<void> => new Promise((resolve) => (wake = resolve));
  for (const item of items) {
    // Hits need no turn of the event loop, and signals and workers would wait for the last of them.
    if (++started % JOBS_PER_TURN === 0) await new Promise(setImmediate);
    while (jobs >= maxJobs || bytes >= maxBytes) await oneEnds();
    if (signal.aborted) break;
    jobs++;
    bytes += item.size;
    void work(item).then(() => {
      jobs--;
      bytes -= item.size;
      wake();
    });
  }
  while (jobs > 0) await oneEnds();
}
