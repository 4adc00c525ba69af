import { codeOf, FarmError, messageOf, placesOf } from '../../errors.js';
import { shown, type Terminal } from '../terminal.js';

export interface Failure {
  file: string;
  code: string | null;
  message: string;
  loc: { line: number; column: number } | null;
}

export interface Warning {
  file: string | null;
  code: string;
  message: string;
}

/** An error without its file's name, and every file that it struck. */
interface Cause extends Omit<Failure, 'file'> {
  files: string[];
  frames: string[];
}

const FOREIGN_FRAME = /[/\\]node_modules[/\\]|[ (]node:|<anonymous>\)?$/;

/** What went wrong in a build. A broken config fails every file alike, so each cause is kept and printed once. */
export class Problems {
  readonly #terminal: Terminal;
  readonly #causes = new Map<string, Cause>();
  readonly #warnings = new Map<string, Warning>();
  readonly #printed: Set<string>;

  /** Builds that share `printed` print each warning once between them. */
  constructor(terminal: Terminal, printed: Set<string> = new Set()) {
    this.#terminal = terminal;
    this.#printed = printed;
  }

  get failed(): boolean {
    return this.#causes.size > 0;
  }

  get failures(): Failure[] {
    const causes = [...this.#causes.values()];
    return causes
      .flatMap(({ files, code, message, loc }) => files.map((file) => ({ file, code, message, loc })))
      .sort((a, b) => compare(a.file, b.file));
  }

  get warnings(): Warning[] {
    return [...this.#warnings.values()];
  }

  warn(code: string, message: string, file?: string): void {
    if (this.#warnings.has(message)) return;
    this.#warnings.set(message, { file: file === undefined ? null : shown(file), code, message });
    if (this.#printed.has(message)) return;
    this.#printed.add(message);
    const where = file === undefined || message.includes(shown(file)) ? '' : `${shown(file)}: `;
    this.#terminal.printError(`warning: ${where}${message}`);
  }

  fail(file: string, error: unknown): void {
    const message = withoutName(messageOf(error), file);
    const cause = this.#causes.get(message) ?? describe(error, message);
    cause.files.push(shown(file));
    this.#causes.set(message, cause);
  }

  /** In the order of the files' names, whichever worker was first. */
  printFailures({ stacks }: { stacks: boolean }): void {
    const causes = [...this.#causes.values()].map((cause) => ({ ...cause, files: cause.files.toSorted() }));
    for (const { files, message, loc, frames } of causes.sort((a, b) => compare(a.files[0], b.files[0]))) {
      const [first, ...others] = files;
      const lines = [`error: ${first}${loc ? `:${loc.line}:${loc.column + 1}` : ''}: ${message}`];
      // The fault may lie in the project's config or plugin, which only the stack names.
      lines.push(...(stacks ? frames : frames.slice(0, loc ? 0 : 1).filter((frame) => !FOREIGN_FRAME.test(frame))));
      if (others.length > 0) lines.push('The same error in:', others.map((file) => `  ${file}`).join('\n'));
      this.#terminal.printError(`${lines.join('\n')}\n`);
    }
  }
}

function describe(error: unknown, message: string): Cause {
  const { loc } = Object(error) as { loc?: Failure['loc'] };
  const frames = error instanceof FarmError ? [] : placesOf(error);
  return {
    files: [],
    code: codeOf(error) ?? null,
    message,
    loc: typeof loc?.line === 'number' ? { line: loc.line, column: loc.column ?? 0 } : null,
    frames: frames.map((frame) => (frame.startsWith(' ') ? frame : `    at ${frame}`)),
  };
}

/** Babel and the farm start a message with the file's name, which the report gives by itself. */
function withoutName(message: string, file: string): string {
  const rest = message.replace(/^\[BABEL\]:? /, '');
  const name = [file, shown(file)].find((start) => rest.startsWith(`${start}: `) || rest.startsWith(`${start} `));
  return name === undefined ? message : rest.slice(name.length).replace(/^:? /, '');
}

function compare(a = '', b = ''): number {
  return a < b ? -1 : Number(a > b);
}
