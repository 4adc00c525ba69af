import Module from 'node:module';
import { fileURLToPath } from 'node:url';
import type { Compiler } from './compiler.js';

export interface HookContext {
  parentURL?: string | undefined;
  conditions?: Iterable<string> | undefined;
  format?: string | null | undefined;
}
export interface Loaded {
  format?: string | null | undefined;
  source?: string | ArrayBuffer | Uint8Array | null | undefined;
}
export type Next<Answer> = (specifier: string, context: HookContext) => Answer;

interface SyncHooks {
  resolve(specifier: string, context: HookContext, next: Next<{ url: string }>): { url: string };
  load(url: string, context: HookContext, next: Next<Loaded>): Loaded;
}

/** Hooks `import` in this thread, for whichever compiler is the current one. */
export function hookImports(current: () => Compiler | undefined): void {
  let mainUrl: string | undefined;
  (Module as unknown as { registerHooks(hooks: SyncHooks): void }).registerHooks({
    resolve(specifier, context, next) {
      const resolved = next(specifier, context);
      if (context.parentURL === undefined && !isRequire(context)) mainUrl ??= resolved.url;
      return resolved;
    },
    load(url, context, next) {
      const compiler = current();
      const filename = pathOf(url);
      if (isRequire(context) || filename === undefined || !compiler?.takes(filename)) return next(url, context);
      const { format } = context;
      const source = sourceOf(next(url, asModule(context)));
      return compiler.forImport({ filename, source }, url === mainUrl) ?? next(url, { ...context, format });
    },
  });
}

export function pathOf(url: string): string | undefined {
  return url.startsWith('file:') ? fileURLToPath(url) : undefined;
}

/** For this format Node reads the file whatever its extension, and leaves its types alone. It sticks to the context. */
export function asModule(context: HookContext): HookContext {
  return { ...context, format: 'module' };
}

export function sourceOf({ source }: Loaded): string | Uint8Array {
  return source instanceof ArrayBuffer ? new Uint8Array(source) : (source ?? '');
}

/** Those are for the require hook, which other tools' hooks can chain with. */
function isRequire({ conditions = [] }: HookContext): boolean {
  return [...conditions].includes('require');
}
