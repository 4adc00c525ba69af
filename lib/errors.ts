/** The base of every error that this package raises. Match on `code`, which is stable; messages are for people. */
export class FarmError<Code extends string = string> extends Error {
  readonly code: Code;

  constructor(code: Code, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  override get name(): string {
    return this.constructor.name;
  }

  // Hosts rename the errors that they wrap, and a getter alone would make that throw.
  override set name(value: string) {
    Object.defineProperty(this, 'name', { value, writable: true, configurable: true });
  }
}

/** How a worker ended. */
export interface WorkerExit {
  exitCode: number | null;
  signal: string | null;
  /** The end of what it wrote to stderr. */
  stderr: string;
  cause?: unknown;
}

export class WorkerCrashedError extends FarmError<'ERR_FARM_WORKER_CRASHED'> {
  readonly job: string;
  readonly attempts: number;
  readonly exitCode: number | null;
  readonly signal: string | null;
  readonly stderr: string;

  constructor(job: string, attempts: number, { exitCode, signal, stderr, cause }: WorkerExit) {
    const times = attempts === 1 ? 'once' : `${attempts} times`;
    const output = stderr.trim() ? ` Last output:\n${stderr.trim().replace(/^/gm, '  ')}` : '';
    const advice = /out of memory|memory limit/i.test(stderr)
      ? "Raise the heap with execArgv: ['--max-old-space-size=4096'] (resourceLimits for threads), or leave it out."
      : "Run it with runtime: 'inline' to debug it.";
    const how = signal ?? (exitCode === null ? 'cause unknown' : `exit code ${exitCode}`);
    super(
      'ERR_FARM_WORKER_CRASHED',
      `${job} crashed its worker ${times} (${how}), so it was given up.${output}\n${advice}`,
      cause === undefined ? undefined : { cause },
    );
    this.job = job;
    this.attempts = attempts;
    this.exitCode = exitCode;
    this.signal = signal;
    this.stderr = stderr;
  }
}

export class TimeoutError extends FarmError<'ERR_FARM_TIMEOUT'> {
  readonly job: string;
  readonly timeout: number;

  constructor(job: string, timeout: number, option: string = 'timeout') {
    super(
      'ERR_FARM_TIMEOUT',
      `${job} timed out after ${timeout} ms, so its worker was stopped. If it needs longer, raise the ${option} option.`,
    );
    this.job = job;
    this.timeout = timeout;
  }
}

export class EndedError extends FarmError<'ERR_FARM_ENDED'> {
  readonly job: string;

  constructor(job: string) {
    super('ERR_FARM_ENDED', `${job} cannot finish, because end() was called. Await your calls before you end.`);
    this.job = job;
  }
}

export class QueueFullError extends FarmError<'ERR_FARM_QUEUE_FULL'> {
  readonly job: string;
  readonly maxQueue: number;

  constructor(job: string, maxQueue: number) {
    super(
      'ERR_FARM_QUEUE_FULL',
      `${job} was refused, because the queue is full (maxQueue is ${maxQueue}). Await waitForRoom() before each call.`,
    );
    this.job = job;
    this.maxQueue = maxQueue;
  }
}

export class UnsendableError extends FarmError<'ERR_FARM_UNSENDABLE'> {
  /** Where in the value, such as `args[0].plugins[2]`. */
  readonly path: string;

  constructor(job: string, path: string, found: string, advice: string, options?: ErrorOptions) {
    super(
      'ERR_FARM_UNSENDABLE',
      `${job}: ${path} is ${found}, which cannot be sent between workers. ${advice}`,
      options,
    );
    this.path = path;
  }
}

export class InvalidOptionError extends FarmError<'ERR_FARM_INVALID_OPTION'> {
  readonly option: string;

  constructor(option: string, message: string) {
    super('ERR_FARM_INVALID_OPTION', message);
    this.option = option;
  }
}

export class SourceError extends FarmError<'ERR_FARM_ENCODING' | 'ERR_FARM_SOURCE_TOO_LARGE' | 'ERR_FARM_NOT_A_FILE'> {
  readonly filename: string;

  constructor(code: SourceError['code'], filename: string, problem: string) {
    super(code, `${filename} ${problem}`);
    this.filename = filename;
  }
}

/** The system error code of whatever was thrown, if it has one. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | null | undefined)?.code;
}

/** A want of descriptors or memory, which says nothing about the file that was being read. */
export function isShortage(error: unknown): boolean {
  return ['EMFILE', 'ENFILE', 'ENOMEM'].includes(codeOf(error) ?? '');
}

export function messageOf(error: unknown): string {
  return String((error as Error | null | undefined)?.message ?? error);
}

/** The lines of a stack that name a place. For a syntax error in a module, Node gives one above the message. */
export function placesOf(error: unknown): string[] {
  return String((error as Error | null | undefined)?.stack).match(/^ +at .+$|^(\/|\w:\\).*:\d+$/gm) ?? [];
}
