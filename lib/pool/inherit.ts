import type { Settings } from './settings.js';

/** Flags that say what the parent runs, or that claim a port or a file. In a worker they would clash. */
const PARENT_ONLY =
  /^(-[epic]|-pe|--(eval|print|interactive|check|input-type|run|(inspect|debug|watch|test|experimental-test)(-.*)?))(=|$)/s;

/** Threads refuse V8's flags and those that concern the whole process, so they inherit only these. */
const FOR_THREADS =
  /^(-[rC]|--(require|import|loader|conditions|enable-source-maps|preserve-symlinks|disable-warning|unhandled-rejections|(no-|trace-|throw-)(warnings|deprecation)|(no-)?(experimental-)?(loader|vm-modules|(strip|transform)-types|(require|detect)-module|import-meta-resolve)))(=|$)/s;

const INSPECT_FLAG = /(^|\s)--inspect(-brk|-wait|-port)?(=\S*|\s+[\w.:]+)?(?=\s|$)/g;

/** Splits Node's flags into groups: a flag, and the value that follows it if there is one. */
export function groupFlags(execArgv: readonly string[]): string[][] {
  const groups: string[][] = [];
  for (const word of execArgv) {
    if (word.startsWith('-')) groups.push([word]);
    else groups.at(-1)?.push(word);
  }
  return groups;
}

export function workerExecArgv({ runtime, baseExecArgv, execArgv }: Settings): string[] {
  const inherited = groupFlags(baseExecArgv).filter(([flag = '']) =>
    runtime === 'thread' ? FOR_THREADS.test(flag) : !PARENT_ONLY.test(flag),
  );
  return [...inherited.flat(), ...execArgv];
}

/** The environment that a worker starts with. */
export function workerEnv(base: NodeJS.ProcessEnv, overrides: Settings['env']): NodeJS.ProcessEnv {
  const env = { ...base };
  if (env.NODE_OPTIONS) env.NODE_OPTIONS = env.NODE_OPTIONS.replace(INSPECT_FLAG, '');
  // A worker writes to a pipe, so it would drop the colour that the parent's terminal shows.
  if (env.FORCE_COLOR === undefined && process.stdout.isTTY && process.stdout.hasColors()) {
    env.FORCE_COLOR = String({ 4: 1, 8: 2, 24: 3 }[process.stdout.getColorDepth()] ?? 1);
  }
  for (const [name, value] of Object.entries(overrides)) {
    if (value === undefined) delete env[name];
    else env[name] = String(value);
  }
  return env;
}
