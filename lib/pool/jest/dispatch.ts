import type { Scheduler } from '../scheduler.js';
import type { Plan } from './plan.js';
import type { Task, TaskQueue } from './types.js';

export interface Job {
  method: string;
  /** As the caller gave them, and as they are sent. */
  args: unknown[];
  sent: unknown[];
  key: unknown;
  onMessage(message: unknown): void;
}

export type Dispatch = (job: Job) => Promise<unknown>;

/** Leaves the order to the pool, which can then batch. */
export function poolDispatch(scheduler: Scheduler, { settings }: Plan): Dispatch {
  // Hosts reach every worker by making one call for each. The first to start must not take them all.
  let nextSeat = settings.rotate ? 0 : settings.workers;
  return ({ method, sent, key, onMessage }) => {
    const seat = key === undefined && nextSeat < settings.workers ? nextSeat++ : undefined;
    return scheduler.run(method, sent, { onMessage }, seat, key);
  };
}

/** Leaves the order to the user's queue, which is asked for one call whenever a worker is free. */
export function queueDispatch(scheduler: Scheduler, { settings }: Plan, queue: TaskQueue): Dispatch {
  const busy = new Set<number>();
  const seatOfKey = new Map<unknown, number>();
  const sentArgs = new WeakMap<Task['request'], unknown[]>();
  let turn = 0;

  function feed(seat: number): void {
    const task = busy.has(seat) ? null : queue.dequeue(seat);
    if (!task) return;
    const { request } = task;
    request[1] = true;
    busy.add(seat);
    task.onStart({ getWorkerId: () => seat });
    const finish = (error: Error | null, result: unknown): void => {
      busy.delete(seat);
      task.onEnd(error, result);
      feed(seat);
    };
    scheduler.run(request[2], sentArgs.get(request) ?? request[3], { onMessage: task.onCustomMessage }, seat).then(
      (result) => finish(null, result),
      (error) => finish(error, null),
    );
  }

  return ({ method, args, sent, key, onMessage }) =>
    new Promise((resolve, reject) => {
      const task: Task = {
        request: [1, false, method, args],
        onStart: (worker) => key !== undefined && seatOfKey.set(key, worker.getWorkerId()),
        onEnd: (error, result) => (error === null ? resolve(result) : reject(error)),
        onCustomMessage: onMessage,
      };
      sentArgs.set(task.request, sent);
      const bound = seatOfKey.get(key);
      queue.enqueue(task, bound);
      if (bound !== undefined) return feed(bound);
      const first = settings.rotate ? turn++ : 0;
      for (let step = 0; step < settings.workers && !task.request[1]; step++) feed((first + step) % settings.workers);
    });
}
