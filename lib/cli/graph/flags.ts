import { InvalidArgumentError, Option } from 'commander';
import { list, text } from '../values.js';

export interface ResolveFlags {
  platform?: string;
  conditions?: string[];
  alias?: Record<string, string>;
  external?: string[];
  roots?: string[];
}

/** For `graph` and `build --entry`. */
export function resolveOptions(): Option[] {
  return [
    new Option('--platform <name>', 'node, web, browser, or a native one such as ios (default: node)').argParser(text),
    new Option('--conditions <list>', "the conditions for exports and imports (default: the platform's)").argParser(
      list(),
    ),
    new Option('--alias <name=target>', 'resolve a name, or its start, as another name or a ./path').argParser(alias),
    new Option('--external <list>', 'packages that the runtime supplies, such as electron').argParser(list()),
    new Option('--roots <list>', 'folders outside the project that imports lead to').argParser(list()),
  ];
}

/** For files, whose names may have commas. */
export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, text(value)];
}

function alias(value: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, target] = /^([^=]+)=(.+)$/.exec(value) ?? [];
  if (name === undefined || target === undefined) throw new InvalidArgumentError('Write it as in @app=./src.');
  return { ...earlier, [name]: target };
}
