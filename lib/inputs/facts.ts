import { secretState } from './input.js';
import type { Root } from './root.js';

/** What a transform can learn of the process and the machine, besides files and variables. */
export const PROCESS_FACTS = ['version', 'versions', 'platform', 'arch'] as const;
export const OS_FACTS = ['homedir', 'tmpdir', 'hostname', 'userInfo', 'platform', 'arch', 'type', 'release'] as const;

/** Recorded for output that contains the root's absolute path. */
export const ROOT_FACT = 'root';
export const CWD_FACT = 'process.cwd()';

export function factState(name: string, root: Root): string {
  if (name === CWD_FACT) return root.portable(process.cwd());
  if (name === ROOT_FACT) return secretState(name, root.path);
  // The versions of Node's parts follow from its own.
  const ofProcess = PROCESS_FACTS.find((fact) => name === `process.${fact}`);
  if (ofProcess) return process[ofProcess === 'versions' ? 'version' : ofProcess];
  const ofOs = OS_FACTS.find((fact) => name === `os.${fact}()`);
  try {
    const os = require('node:os') as typeof import('node:os');
    return secretState(name, ofOs && JSON.stringify((os[ofOs] as () => unknown)()));
  } catch {
    return 'error';
  }
}
