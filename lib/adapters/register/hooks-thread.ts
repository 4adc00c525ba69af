import { register } from 'node:module';
import { pathToFileURL } from 'node:url';
import { isDeepStrictEqual } from 'node:util';
import { MessageChannel, type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { encodeThrown, type Thrown } from '../../pool/thrown.js';
import type { Compiled, Compiler, CompilerHost, Source } from './compiler.js';
import type { Settings } from './options.js';

export interface HooksData {
  port: MessagePort;
  isWatched: boolean;
}
/** Settings to compile with, or that this side is to be asked, or that the hooks are off. */
export type ToHooks = Settings | 'ask' | undefined;
/** Without a source, the question is whether the file is taken. */
type Question = { filename: string } | (Source & { isMain: boolean });
export type FromHooks = { watch: string[] } | { question: Question; port: MessagePort };
export interface Answer {
  value?: Compiled | boolean | undefined;
  error?: Thrown;
}

/**
 * Hooks `import` through `module.register`, and returns the way to change its settings. The hooks' thread has a farm
 * of its own, because this one may be blocked while it loads a file. Only settings that cannot travel are served here.
 */
export function startHooksThread(
  current: () => Compiler | undefined,
  watch: CompilerHost['watch'],
): (settings: Settings | undefined) => void {
  const { port1: port, port2 } = new MessageChannel();
  const receive = (message: FromHooks): void =>
    'watch' in message ? watch?.(message.watch) : message.port.postMessage(answer(message.question, current()));
  port.on('message', receive).unref();
  // A failed import ends the program before what it depended on is heard of.
  process.on('exit', () => {
    for (let next = receiveMessageOnPort(port); next; next = receiveMessageOnPort(port)) {
      if ('watch' in next.message) receive(next.message);
    }
  });
  const data: HooksData = { port: port2, isWatched: watch !== undefined };
  register(pathToFileURL(require.resolve('./async-hooks.js')), { data, transferList: [port2] });
  return (settings) => port.postMessage((canTravel(settings) ? settings : 'ask') satisfies ToHooks);
}

function answer(question: Question, compiler: Compiler | undefined): Answer {
  try {
    const value =
      'source' in question ? compiler?.forImport(question, question.isMain) : compiler?.takes(question.filename);
    return { value };
  } catch (error) {
    return { error: encodeThrown(error) };
  }
}

/** A function is refused, but a store would arrive without its methods. */
function canTravel(settings: unknown): boolean {
  try {
    return isDeepStrictEqual(structuredClone(settings), settings);
  } catch {
    return false;
  }
}
