import { AsyncLocalStorage } from 'node:async_hooks';
import type { Recorder } from './recorder.js';

// A worker belongs to one transformer, and all that happens in it is recorded. Inline, the thread is shared with
// the host, so the async context tells the transformer's work from the rest. That slows promises, so only inline pays.
let ofWorker: Recorder | undefined;
let ofContext: AsyncLocalStorage<Recorder> | undefined;
let paused = false;

/** The recorder that the running code's inputs belong to, if any. */
export function currentRecorder(): Recorder | undefined {
  return paused ? undefined : (ofContext?.getStore() ?? ofWorker);
}

export function isInline(): boolean {
  return ofContext?.getStore() !== undefined;
}

export function recording<Result>(recorder: Recorder, inline: boolean, work: () => Result): Result {
  if (inline) {
    ofContext ??= new AsyncLocalStorage();
    return ofContext.run(recorder, work);
  }
  ofWorker = recorder;
  return work();
}

export function unrecorded<Result>(work: () => Result): Result {
  const wasPaused = paused;
  paused = true;
  try {
    return work();
  } finally {
    paused = wasPaused;
  }
}

/** The file, with forward slashes, of the nearest code on the stack outside `ownFolder`. */
export function callerFile(ownFolder: string = __dirname): string {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  try {
    Error.prepareStackTrace = (_, sites) => sites;
    Error.stackTraceLimit = 10;
    Error.captureStackTrace(holder);
    // While Node formats another stack it passes by prepareStackTrace, and gives text.
    for (const site of Array.isArray(holder.stack) ? holder.stack : []) {
      const file = site.getFileName() ?? site.getEvalOrigin();
      if (file && !file.startsWith(ownFolder)) return file.replaceAll('\\', '/');
    }
    return '';
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
    Error.stackTraceLimit = stackTraceLimit;
  }
}

export type AnyFunction = (this: unknown, ...args: unknown[]) => unknown;

/**
 * Replaces a function with one that goes through `spy` while a recorder is current. The replacement keeps the
 * original's name and properties.
 */
export function intercept(
  owner: object,
  name: string,
  spy: (recorder: Recorder, args: unknown[], proceed: () => unknown, self: unknown) => unknown,
): void {
  const original: unknown = Reflect.get(owner, name);
  if (typeof original !== 'function') return;
  const replacement: AnyFunction = function (...args) {
    const recorder = currentRecorder();
    if (recorder === undefined) return original.apply(this, args);
    return spy(recorder, args, () => original.apply(this, args), this);
  };
  for (const key of Reflect.ownKeys(original)) {
    if (key === 'prototype' || key === 'arguments' || key === 'caller') continue;
    Object.defineProperty(replacement, key, { ...Object.getOwnPropertyDescriptor(original, key), configurable: true });
  }
  Reflect.set(owner, name, replacement);
}
