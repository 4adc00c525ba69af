import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const LATEST = 30;

/**
 * The major version of jest-worker that a worker module was written for. An override replaces what is installed, but
 * leaves the range that the module's own package asked for.
 */
export function versionAskedFor(module: string): number {
  for (let folder = dirname(module); ; folder = dirname(folder)) {
    const manifest = readManifest(folder);
    const range = manifest?.dependencies?.['jest-worker'] ?? manifest?.devDependencies?.['jest-worker'];
    const major = /^[\^~=v]?(\d+)[\w.*-]*$/.exec(range ?? '')?.[1];
    if (major !== undefined) return Number(major);
    // A manifest without a name only sets the module type of a folder.
    if (manifest?.name !== undefined || folder === dirname(folder)) return LATEST;
  }
}

type Ranges = Record<string, string>;

function readManifest(folder: string): { name?: string; dependencies?: Ranges; devDependencies?: Ranges } | undefined {
  try {
    return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8').trimStart());
  } catch {
    return undefined;
  }
}
