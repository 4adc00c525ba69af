import { existsSync } from 'node:fs';
import { isMainThread, parentPort } from 'node:worker_threads';
import { addHook } from 'pirates';
import { Compiler, HAS_SYNC_HOOKS, IN_WORKER } from './compiler.js';
import { type RegisterOptions, type Settings, settingsOf } from './options.js';

// Node runs `--require` on the thread of its asynchronous hooks too, the only one besides the main with no parent port.
const isBystander = process.env[IN_WORKER] !== undefined || (!isMainThread && parentPort === null);
const watch = process.env.WATCH_REPORT_DEPENDENCIES && process.send ? reportToWatchMode : undefined;

let active: { compiler: Compiler; unhookRequire(): void } | undefined;
let tellImportHooks: ((settings: Settings | undefined) => void) | undefined;

/** Transforms what is imported or required from now on. Loading this module calls it; a later call replaces the options. */
function register(options: RegisterOptions = {}): void {
  if (isBystander) return;
  const settings = settingsOf(options);
  const compiler = new Compiler(settings, { watch });
  revert();
  process.setSourceMapsEnabled(true);
  tellImportHooks ??= hookImports();
  tellImportHooks(settings);
  const unhookRequire = addHook((source, filename) => compiler.forRequire({ filename, source }) ?? source, {
    extensions: settings.extensions,
    ignoreNodeModules: false,
    matcher: (filename) => compiler.takes(filename),
  });
  active = { compiler, unhookRequire };
}

/** Leaves later imports and requires to Node. */
function revert(): void {
  const ended = active;
  active = undefined;
  tellImportHooks?.(undefined);
  ended?.unhookRequire();
  ended?.compiler.end().catch((error) => process.emitWarning(error));
}

function hookImports(): (settings: Settings | undefined) => void {
  const current = (): Compiler | undefined => active?.compiler;
  if (!HAS_SYNC_HOOKS) {
    return (require('./hooks-thread.js') as typeof import('./hooks-thread.js')).startHooksThread(current, watch);
  }
  (require('./sync-hooks.js') as typeof import('./sync-hooks.js')).hookImports(current);
  return () => {};
}

const reported = new Set<string>();

/** `node --watch` restarts for the files that its child names in this message. It cannot watch one that is absent. */
function reportToWatchMode(files: string[]): void {
  const fresh = files.filter((file) => !reported.has(file));
  for (const file of fresh) reported.add(file);
  if (fresh.length > 0 && process.connected) process.send?.({ 'watch:require': fresh.filter(existsSync) });
}

register.revert = revert;
register.default = register;
register();

// Node finds the names that an ES module may import by looking for assignments such as this.
exports.revert = undefined;

export = register;
