import path from 'node:path';

const BAR_WIDTH = 30;
const BAR_INTERVAL_MS = 80;
const LINE_INTERVAL_MS = 2000;

/** A command's output, with its progress: a bar below the rest on a terminal, and a line now and then elsewhere. */
export class Terminal {
  readonly #silent: boolean;
  readonly #hasBar = process.stdout.isTTY && process.env.TERM !== 'dumb';
  #barShown = false;
  #nextUpdate = 0;

  /** `silent` keeps progress and `print` off stdout. */
  constructor({ silent }: { silent: boolean }) {
    this.#silent = silent;
  }

  print(line: string): void {
    if (!this.#silent) this.write(process.stdout, `${line}\n`);
  }

  printError(line: string): void {
    this.write(process.stderr, `${line}\n`);
  }

  write(stream: NodeJS.WriteStream, output: string | Uint8Array): void {
    this.clearProgress();
    stream.write(output);
  }

  showProgress(done: number, total: number): void {
    if (this.#silent || total === 0 || performance.now() < this.#nextUpdate) return;
    this.#nextUpdate = performance.now() + (this.#hasBar ? BAR_INTERVAL_MS : LINE_INTERVAL_MS);
    const figures = `${done}/${count(total, 'file')}`;
    if (!this.#hasBar) {
      this.print(done === 0 ? `Building ${count(total, 'file')}` : figures);
      return;
    }
    const bar = '#'.repeat(Math.floor((BAR_WIDTH * done) / total)).padEnd(BAR_WIDTH, '-');
    // A line that wrapped could not be drawn over.
    process.stdout.write(`\r${`[${bar}] ${figures}`.slice(0, (process.stdout.columns || 80) - 1)}\x1b[K`);
    this.#barShown = true;
  }

  clearProgress(): void {
    if (this.#barShown) process.stdout.write('\r\x1b[K');
    this.#barShown = false;
  }
}

/** A path as the user would type it. */
export function shown(file: string): string {
  return path.relative('', file) || '.';
}

export function count(amount: number, one: string, many: string = `${one}s`): string {
  return `${amount} ${amount === 1 ? one : many}`;
}
