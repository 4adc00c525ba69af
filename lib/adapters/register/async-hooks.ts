// The hooks that `module.register` runs on a thread of their own, where Node has no others. See hooks-thread.ts.
import { once } from 'node:events';
import { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { FarmError } from '../../errors.js';
import { decodeThrown } from '../../pool/thrown.js';
import { type Compiled, Compiler } from './compiler.js';
import type { Answer, FromHooks, HooksData, ToHooks } from './hooks-thread.js';
import { NAME } from './options.js';
import { asModule, type HookContext, type Loaded, type Next, pathOf, sourceOf } from './sync-hooks.js';

const ANSWER_TIMEOUT_MS = 60_000;

let data: HooksData;
let compiler: Compiler | 'ask' | undefined;
let mainUrl: string | undefined;
let saved: Promise<void> | undefined;

export function initialize(given: HooksData): void {
  data = given;
}

export async function resolve(
  specifier: string,
  context: HookContext,
  next: Next<Promise<{ url: string }>>,
): Promise<{ url: string }> {
  const isMain = context.parentURL === undefined;
  const resolved = await next(specifier, context);
  if (isMain) mainUrl ??= resolved.url;
  return resolved;
}

export async function load(url: string, context: HookContext, next: Next<Promise<Loaded>>): Promise<Loaded> {
  const current = currentCompiler();
  const filename = pathOf(url);
  if (filename === undefined || current === undefined) return next(url, context);
  if (!(current === 'ask' ? await ask({ filename }) : current.takes(filename))) return next(url, context);
  const { format } = context;
  const file = { filename, source: sourceOf(await next(url, asModule(context))) };
  const isMain = url === mainUrl;
  const compiled = current === 'ask' ? await ask({ ...file, isMain }) : current.forImport(file, isMain);
  // This thread is stopped with no event, once the program has run.
  await saved;
  return (compiled as Compiled | undefined) ?? next(url, { ...context, format });
}

/** Reads the port on the spot, so that an import right after a call of `register` meets its options. */
function currentCompiler(): typeof compiler {
  let latest: { message: ToHooks } | undefined;
  for (let next = receiveMessageOnPort(data.port); next; next = receiveMessageOnPort(data.port)) latest = next;
  if (latest === undefined) return compiler;
  if (typeof compiler === 'object') compiler.end().catch(() => {});
  const { message } = latest;
  const watch = data.isWatched ? (watch: string[]): void => post({ watch }) : undefined;
  compiler = typeof message === 'object' ? new Compiler(message, { watch, onSave }) : message;
  return compiler;
}

function onSave(promise: Promise<void>): void {
  saved = promise;
}

async function ask(question: Extract<FromHooks, { question: unknown }>['question']): Promise<Answer['value']> {
  const { port1, port2 } = new MessageChannel();
  post({ question, port: port2 }, [port2]);
  const [answer]: Answer[] = await once(port1, 'message', { signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS) })
    .catch((cause) => {
      const message = `${NAME}: the main thread did not answer for ${question.filename}, as when it waits in module.register(). Register other hooks first, or move the functions in the options into babel.config.js.`;
      throw new FarmError('ERR_FARM_TIMEOUT', message, { cause });
    })
    .finally(() => port1.close());
  if (answer?.error) throw decodeThrown(answer.error);
  return answer?.value;
}

function post(message: FromHooks, transfer: MessagePort[] = []): void {
  data.port.postMessage(message, transfer);
}
