import type { HostCard, Task } from './protocol.js';

const MAX_BATCH_FILES = 16;
const MAX_BATCH_BYTES = 128 * 1024;
/** Bounds what one client keeps in Redis, and how long a poll can wait behind an upload. */
const MAX_BYTES_OUT = 16 * 1024 * 1024;
/** No batch takes more than this share of one worker's remaining work, so that all hosts finish together. */
const BATCH_SHARE = 1 / 4;

export interface Call {
  task: Task;
  lane: Lane;
  /** Unless it is waiting. */
  batch?: Out | undefined;
  timesLost: number;
  settle(outcome: Uint8Array | { error: unknown }): void;
}

/** A batch that has been sent, with those of its calls that have no answer yet. */
export interface Out {
  name: string;
  calls: Set<Call>;
  bytes: number;
  /** Polls in a row that did not find its ticket. */
  timesMissed: number;
}

/** One toolchain's calls. They wait here, by priority, and go out only a little faster than the hosts take them. */
export class Lane {
  readonly toolchain: string;
  /** The names of the fixed options, for a refusal. */
  readonly optionNames: string[];
  readonly waiting: Call[] = [];
  readonly out: Set<Out> = new Set();

  constructor(toolchain: string, optionNames: string[]) {
    this.toolchain = toolchain;
    this.optionNames = optionNames;
  }

  add(call: Call): void {
    call.batch = undefined;
    this.waiting.splice(this.waiting.findLastIndex(({ task }) => task.priority >= call.task.priority) + 1, 0, call);
  }

  /** Returns the call's batch if that has no other call left. */
  remove(call: Call): Out | undefined {
    const { batch } = call;
    if (batch === undefined) this.waiting.splice(this.waiting.indexOf(call) >>> 0, 1);
    return batch?.calls.delete(call) && batch.calls.size === 0 && this.out.delete(batch) ? batch : undefined;
  }

  takeBack(batch: Out): void {
    this.out.delete(batch);
    for (const call of batch.calls) this.add(call);
  }

  /** `send` returns the batch's name. */
  dispatch(hosts: readonly HostCard[], send: (tasks: Task[]) => string): void {
    const workers = hosts.reduce((sum, host) => sum + host.workers, 0);
    let bytesOut = [...this.out].reduce((sum, batch) => sum + batch.bytes, 0);
    // A host holds one batch more than it has workers. As many again are ready in the queue.
    while (this.waiting.length > 0 && this.out.size < 2 * (workers + hosts.length) && bytesOut < MAX_BYTES_OUT) {
      const most = Math.min(MAX_BATCH_FILES, Math.ceil((this.waiting.length / workers) * BATCH_SHARE));
      let count = 0;
      let bytes = 0;
      for (const { task } of this.waiting.slice(0, most)) {
        if (count > 0 && bytes + task.source.length > MAX_BATCH_BYTES) break;
        count++;
        bytes += task.source.length;
      }
      const name = send(this.waiting.slice(0, count).map((call) => call.task));
      const batch: Out = { name, calls: new Set(this.waiting.splice(0, count)), bytes, timesMissed: 0 };
      for (const call of batch.calls) call.batch = batch;
      this.out.add(batch);
      bytesOut += bytes;
    }
  }
}
