import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { deserialize } from 'node:v8';
import { codeOf, FarmError } from '../lib/errors.js';
import { type Assignment, hostId, type Request, type Response, type Span } from '../lib/inputs/exchange.js';
import { ROOT_FACT } from '../lib/inputs/facts.js';
import { Root } from '../lib/inputs/root.js';
import { encodeThrown } from '../lib/pool/thrown.js';
import { loadBabel } from './babel.js';
import { captureOutput } from './capture.js';
import { decodeSource } from './decode.js';
import { blamingModule, findExport, findValue, loadModule } from './load.js';
import { encodeOutput } from './output.js';
import { installRecorder } from './recorder/index.js';
import { findHeldFile, isolateModules } from './recorder/inline.js';
import { mentionsFolder } from './recorder/mentions.js';
import { isEsm, noteModule } from './recorder/modules.js';
import { Recorder } from './recorder/recorder.js';
import { recording } from './recorder/scope.js';

type Job = { filename: string; source: string | Buffer; options: Record<string, unknown> };

export interface Transformer {
  reads: 'bytes' | 'text' | 'text with mark';
  transform(job: Job, context: { warn(message: string): void }): unknown;
  teardown?: (() => unknown) | undefined;
}

/** One transformer in one worker, with the record of what it has depended on. It runs one job at a time. */
export class Session {
  readonly #recorder: Recorder;
  readonly #inline: boolean;
  readonly #transformer: Promise<Transformer>;
  readonly #takePrinted: (() => Pick<Response, 'printed'>) | undefined;
  readonly #worker: string;
  #loaded: Span = [0, 0];
  #queue: Promise<unknown>;
  #failedToLoad = false;

  constructor(assignment: Assignment) {
    const start = now();
    this.#worker = `${hostId()} ${assignment.id}`;
    this.#inline = assignment.host === hostId();
    this.#recorder = new Recorder(new Root(assignment.root));
    this.#takePrinted = assignment.captures && !this.#inline ? captureOutput() : undefined;
    installRecorder();
    if (this.#inline) isolateModules(this.#recorder);
    this.#transformer = this.#recording(() => this.#load(assignment)).finally(() => {
      this.#loaded = [start, now()];
    });
    // A failed load is each job's answer, together with the inputs that would mend it.
    this.#queue = this.#transformer.catch(() => {
      this.#failedToLoad = true;
    });
  }

  async loaded(): Promise<void> {
    await this.#queue;
  }

  run(request: Request): Promise<Response> {
    const response = this.#queue.then(() => this.#recording(() => this.#run(request)));
    this.#queue = response.catch(() => {});
    return response;
  }

  async end(): Promise<void> {
    await (await this.#transformer.catch(() => {}))?.teardown?.();
  }

  #recording<Result>(work: () => Result): Result {
    return recording(this.#recorder, this.#inline, work);
  }

  async #load({ id, transformer: name, root }: Assignment): Promise<Transformer> {
    if (name === 'babel') return loadBabel(this.#recorder);
    const file = findTransformer(name, root);
    noteModule(this.#recorder, file);
    // Node loads an ES module once for each URL, and inline an earlier farm may have loaded this one.
    const loading = this.#inline && isEsm(file) ? import(`${pathToFileURL(file)}?${id}`) : loadModule(file);
    const module = await loading.catch((error) => {
      throw blamingModule(error, `The transformer ${file}`);
    });
    const transform = findExport(module, 'transform');
    if (transform === undefined) {
      throw new FarmError(
        'ERR_FARM_INVALID_TRANSFORMER',
        `${file} is no transformer: it must export a transform function.`,
      );
    }
    await findExport(module, 'setup')?.();
    return {
      reads: findValue(module, 'raw') === true ? 'bytes' : 'text',
      transform,
      teardown: findExport(module, 'teardown'),
    };
  }

  async #run({ filename, source, options }: Request): Promise<Response> {
    const start = now();
    const recorder = this.#recorder;
    const warnings: string[] = [];
    let cacheable = true;
    const context = {
      addDependency: (path: string | URL) =>
        recorder.noteContent(String(path).startsWith('file:') ? fileURLToPath(path) : resolve(String(path)), true),
      noCache() {
        cacheable = false;
      },
      warn: (message: unknown) => void warnings.push(message instanceof Error ? message.message : String(message)),
    };

    let outcome: Pick<Response, 'output' | 'error'> = {};
    try {
      // The parent does not know yet what was read at the start or between jobs, so it cannot have checked that.
      const wasOutdated = recorder.outdated;
      recorder.verify();
      if (wasOutdated || !recorder.outdated) {
        const { reads, transform } = await this.#transformer;
        const content = reads === 'bytes' ? Buffer.from(source) : decodeSource(source, filename, reads !== 'text');
        const given = deserialize(options);
        const { sourceFileName } = given;
        const result = await transform({ filename, source: content, options: given }, context);
        outcome = { output: encodeOutput(result, filename, source, sourceFileName) };
      }
    } catch (error) {
      outcome = { error: encodeThrown(error) };
    }

    const { output } = outcome;
    if (
      output &&
      [...new Set([recorder.checkout, recorder.root.realPath])].some((path) => mentionsFolder(output, path))
    ) {
      recorder.noteFact(ROOT_FACT);
    }
    const recorded = recorder.endJob();
    const held = this.#inline ? findHeldFile(recorder, recorded.sets) : undefined;
    if (held) {
      recorder.notices.add(
        `Node cannot load ${held} afresh in this thread, so results may be out of date and are not cached. Use runtime: 'process' or 'thread', or restart.`,
      );
    }
    const outdated = recorder.outdated || this.#failedToLoad;
    const notices = [...recorder.notices];
    cacheable &&= !outdated && !held;
    const timing = { worker: this.#worker, loaded: this.#loaded, ran: [start, now()] as const };
    return { ...outcome, ...recorded, ...this.#takePrinted?.(), warnings, notices, outdated, cacheable, timing };
  }
}

function now(): number {
  return performance.timeOrigin + performance.now();
}

function findTransformer(name: string, root: string): string {
  const { resolve: find } = createRequire(join(root, 'package.json'));
  try {
    return find(name);
  } catch (cause) {
    if (codeOf(cause) === 'ERR_PACKAGE_PATH_NOT_EXPORTED') {
      // A package that offers itself to `import` alone.
      const { createJiti } = require('jiti') as typeof import('jiti', { with: { 'resolution-mode': 'import' }});
      const url = createJiti(join(root, 'package.json'), { fsCache: false }).esmResolve(name, { try: true });
      if (url) return fileURLToPath(url);
    }
    const message = `The transformer ${name} was not found from ${root}. Give a path, a file URL, or an installed package's name.`;
    throw codeOf(cause) === 'MODULE_NOT_FOUND'
      ? new FarmError('ERR_FARM_INVALID_TRANSFORMER', message, { cause })
      : cause;
  }
}
