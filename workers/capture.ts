import type { Response } from '../lib/inputs/exchange.js';

/** Past this much for one job, the rest goes to the worker's own streams. */
const MAX_BYTES = 4 * 1024 * 1024;

/** Holds what is written to stdout and stderr from now on. The result hands over what has gathered. */
export function captureOutput(): () => Pick<Response, 'printed'> {
  let printed: NonNullable<Response['printed']> = [];
  let bytes = 0;
  const writers = (['stdout', 'stderr'] as const).map((name) => {
    const stream = process[name];
    const write = stream.write.bind(stream) as (...args: unknown[]) => boolean;
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
      if (bytes > MAX_BYTES) return write(chunk, ...rest);
      const encoding = rest.find((arg) => typeof arg === 'string') as BufferEncoding | undefined;
      const copy = typeof chunk === 'string' ? Buffer.from(chunk, encoding) : Buffer.from(chunk);
      printed.push([name, copy]);
      bytes += copy.length;
      const done = rest.at(-1);
      if (typeof done === 'function') process.nextTick(done);
      return true;
    };
    return [name, write] as const;
  });
  // What no response will carry, such as a job's last words, belongs in the log.
  process.on('exit', () => {
    for (const [name, write] of writers) for (const [to, chunk] of printed) if (to === name) write(chunk);
  });
  return () => {
    const taken = printed;
    printed = [];
    bytes = 0;
    return taken.length > 0 ? { printed: taken } : {};
  };
}
