import childProcess from 'node:child_process';
import dgram from 'node:dgram';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import { inspect, parseEnv } from 'node:util';
import workerThreads from 'node:worker_threads';
import { CWD_FACT, OS_FACTS, PROCESS_FACTS } from '../../lib/inputs/facts.js';
import { envNamesState, secretState } from '../../lib/inputs/input.js';
import { OWN_FILES, type Recorder } from './recorder.js';
import { callerFile, currentRecorder, intercept, isInline } from './scope.js';

/** Code that looks at its surroundings only to decide how to log or colour, to pass them on, or to find files. */
const BYSTANDERS =
  /^node:(child_process|tty|os|internal\/(?!util\/(inspect|comparisons)|url$))|\/node_modules\/(debug|obug|supports-color|picocolors|semver|resolve|jiti|@babel\/(code-frame|highlight))\//;

const isBystander = (name?: string): boolean => {
  const caller = callerFile();
  // Browserslist hushes its warning about old data under `npm run --silent`.
  return (
    BYSTANDERS.test(caller) ||
    caller.startsWith(OWN_FILES.replaceAll('\\', '/')) ||
    (name === 'npm_config_loglevel' && caller.includes('/node_modules/browserslist/'))
  );
};

/** The parent checks a fact by asking for itself, but its workers may be given other variables than its own. */
const FACT_SOURCES: Record<string, string[]> = {
  'os.homedir()': ['HOME', 'USERPROFILE'],
  'os.tmpdir()': ['TMPDIR', 'TMP', 'TEMP'],
};

interface EnvLog {
  /** The value last recorded for each name, to spare the hash and the stack on the next read. */
  read: Map<string, string | undefined>;
  /** What a variable held before the transformer changed it, which is what the parent can check. */
  overwritten: Map<string, string | undefined>;
  /** Inline, the transformer's own environment from its first write on. The host's would carry that to the next. */
  copy?: NodeJS.ProcessEnv;
}
const logs = new WeakMap<Recorder, EnvLog>();
const realEnv = process.env;

export function noteVariable(recorder: Recorder, name: string): void {
  const { read, overwritten } = logOf(recorder);
  read.set(name, variable(name));
  recorder.noteValue('env', name, secretState(name, overwritten.has(name) ? overwritten.get(name) : variable(name)));
}

function noteNames(recorder: Recorder): void {
  const original = { ...currentEnv() };
  for (const [name, value] of logOf(recorder).overwritten) {
    if (value === undefined) delete original[name];
    else original[name] = value;
  }
  recorder.noteValue('env-names', '', envNamesState(original));
}

export function watchEnv(): void {
  const onRead = (name: string | symbol): void => {
    const recorder = currentRecorder();
    if (recorder === undefined || typeof name !== 'string') return;
    const { read } = logOf(recorder);
    if (!(read.has(name) && read.get(name) === variable(name)) && !isBystander(name)) noteVariable(recorder, name);
  };
  const onWrite = (name: string | symbol): void => {
    const recorder = currentRecorder();
    if (recorder === undefined || typeof name !== 'string') return;
    const log = logOf(recorder);
    if (isInline()) log.copy ??= { ...realEnv };
    if (!log.overwritten.has(name)) log.overwritten.set(name, variable(name));
  };
  const onList = (): void => {
    const recorder = currentRecorder();
    if (recorder && !isBystander()) noteNames(recorder);
  };
  const trap =
    (
      method: 'get' | 'has' | 'getOwnPropertyDescriptor' | 'ownKeys' | 'set' | 'defineProperty' | 'deleteProperty',
      spy: typeof onRead,
    ) =>
    (_: unknown, name: string | symbol = '', value?: unknown) => {
      spy(name);
      const rest = method === 'get' ? [] : [method === 'set' ? `${value}` : value];
      return Reflect.apply(Reflect[method], undefined, [currentEnv(), name, ...rest]);
    };

  // util.inspect shows a proxy's target without asking the traps, so the target is an object that asks them.
  const env: NodeJS.ProcessEnv = new Proxy(Object.create({ [inspect.custom]: () => ({ ...env }) }), {
    get: trap('get', onRead),
    has: trap('has', onRead),
    getOwnPropertyDescriptor: trap('getOwnPropertyDescriptor', onRead),
    ownKeys: trap('ownKeys', onList),
    set: trap('set', onWrite),
    defineProperty: trap('defineProperty', onWrite),
    deleteProperty: trap('deleteProperty', onWrite),
    getPrototypeOf: () => Object.getPrototypeOf(realEnv),
  });
  process.env = env;
  // It reads the file, and sets the variables, in native code.
  intercept(process, 'loadEnvFile', (_, [path = '.env']) => {
    for (const [name, value] of Object.entries(parseEnv(fs.readFileSync(path as string, 'utf8')))) {
      if (variable(name) === undefined) env[name] = value;
    }
  });
  // No proxy can be cloned.
  intercept(globalThis, 'structuredClone', (recorder, args, proceed) => {
    if (args[0] !== env) return proceed();
    args[0] = { ...currentEnv() };
    noteNames(recorder);
    for (const name of Object.keys(currentEnv())) noteVariable(recorder, name);
    return proceed();
  });
}

export function watchFacts(): void {
  const onRead = (name: string): void => {
    const recorder = currentRecorder();
    if (!recorder || recorder.has('fact', name) || isBystander()) return;
    recorder.noteFact(name);
    for (const source of FACT_SOURCES[name] ?? []) noteVariable(recorder, source);
  };
  for (const fact of PROCESS_FACTS) {
    const value = process[fact];
    Object.defineProperty(process, fact, {
      enumerable: true,
      configurable: true,
      get() {
        onRead(`process.${fact}`);
        return value;
      },
    });
  }
  const watchCall = (owner: object, method: string, name: string): void =>
    intercept(owner, method, (_, __, proceed) => {
      onRead(name);
      return proceed();
    });
  watchCall(process, 'cwd', CWD_FACT);
  for (const fact of OS_FACTS) watchCall(os, fact, `os.${fact}()`);
}

/** What these lead to cannot be seen from here, so the user is told. */
export function watchEscapes(): void {
  const notice = (did: string): void =>
    void currentRecorder()?.notices.add(
      `The transformer ${did}, and the cache cannot see what it learns that way. Declare the files involved with context.addDependency(), call context.noCache(), or put a version in cache.salt.`,
    );
  const escapes: [object, string[], string][] = [
    [childProcess, ['spawnSync', 'execSync', 'execFileSync'], 'started a child process'],
    [childProcess.ChildProcess.prototype, ['spawn'], 'started a child process'],
    [net.Socket.prototype, ['connect'], 'opened a connection'],
    [dgram.Socket.prototype, ['send'], 'opened a connection'],
  ];
  for (const [owner, names, did] of escapes) {
    for (const name of names) {
      intercept(owner, name, (_, __, proceed) => {
        notice(did);
        return proceed();
      });
    }
  }
  workerThreads.Worker = new Proxy(workerThreads.Worker, {
    construct(target, args, newTarget) {
      notice('started a thread');
      return Reflect.construct(target, args, newTarget);
    },
  });
}

function currentEnv(): NodeJS.ProcessEnv {
  const recorder = currentRecorder();
  return (recorder && logs.get(recorder)?.copy) ?? realEnv;
}

function variable(name: string): string | undefined {
  const value = currentEnv()[name];
  return typeof value === 'string' ? value : undefined;
}

function logOf(recorder: Recorder): EnvLog {
  let log = logs.get(recorder);
  if (log === undefined) {
    log = { read: new Map(), overwritten: new Map() };
    logs.set(recorder, log);
  }
  return log;
}
