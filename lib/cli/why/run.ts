import path from 'node:path';
import { DiskStore } from '../../cache/disk-store.js';
import { codeOf, messageOf } from '../../errors.js';
import { createFarm } from '../../farm/farm.js';
import type { Explanation } from '../../farm/types.js';
import type { CacheFlags } from '../cache/command.js';
import { shown } from '../terminal.js';

const ASSUMPTION =
  "This assumes the options of the last build that transformed each file, and this shell's environment.";

/** The `why` command, from its parsed flags to its exit code. */
export async function runWhy(names: readonly string[], flags: CacheFlags): Promise<void> {
  const warn = (message: string): void => console.error(`warning: ${message}`);
  const farm = createFarm({ cache: { stores: [DiskStore.readOnly({ dir: flags.cacheDir, onWarning: warn })] } });
  farm.on('warning', ({ message }) => warn(message));
  const files: (Explanation & { file: string })[] = [];
  const errors: { file: string; code: unknown; message: string }[] = [];
  for (const filename of new Set(names.map((name) => path.resolve(name)))) {
    const file = shown(filename);
    try {
      files.push({ file, ...(await farm.why({ filename }, { lastOptions: true })) });
    } catch (error) {
      const message = codeOf(error) === 'ENOENT' ? `${file} does not exist.` : messageOf(error);
      errors.push({ file, code: codeOf(error) ?? null, message });
      console.error(`error: ${message}`);
      process.exitCode = 1;
    }
  }
  await farm.end();

  if (flags.json) return console.log(JSON.stringify({ version: 1, assumesLastOptions: true, files, errors }));
  for (const { file, hit, reasons } of files)
    console.log([`${file}: ${hit ? 'hit' : 'miss'}`, ...reasons].join('\n  '));
  if (files.length > 0) console.log(`\n${ASSUMPTION}`);
}
