import path from 'node:path';
import { DiskStore } from '../../cache/disk-store.js';
import { type Routed, Router } from '../../config/router.js';
import { codeOf, messageOf } from '../../errors.js';
import type { Explanation } from '../../farm/types.js';
import { readConfig } from '../build/config.js';
import type { CacheFlags } from '../cache/command.js';
import { shown } from '../terminal.js';

const ASSUMPTION =
  "This assumes the options of the last build that transformed each file, and this shell's environment.";

/** The `why` command, from its parsed flags to its exit code. */
export async function runWhy(names: readonly string[], flags: CacheFlags): Promise<void> {
  const warn = (message: string): void => console.error(`warning: ${message}`);
  const { config, cache } = await readConfig(flags);
  const stores = [DiskStore.readOnly({ dir: cache.dir, onWarning: warn })];
  const router = new Router({ ...config, cache: config.cache !== false && { stores, salt: cache.salt } }, (farm) =>
    farm.on('warning', ({ message }) => warn(message)),
  );
  const files: (Explanation & { file: string })[] = [];
  const errors: { file: string; code: unknown; message: string }[] = [];
  for (const filename of new Set(names.map((name) => path.resolve(name)))) {
    const file = shown(filename);
    try {
      files.push({ file, ...(await explain(router.route({ filename }), cache.salt !== undefined)) });
    } catch (error) {
      const message = codeOf(error) === 'ENOENT' ? `${file} does not exist.` : messageOf(error);
      errors.push({ file, code: codeOf(error) ?? null, message });
      console.error(`error: ${message}`);
      process.exitCode = 1;
    }
  }
  await Promise.all(router.farms.map((farm) => farm.end()));

  if (flags.json) return console.log(JSON.stringify({ version: 1, assumesLastOptions: true, files, errors }));
  for (const { file, hit, reasons } of files)
    console.log([`${file}: ${hit ? 'hit' : 'miss'}`, ...reasons].join('\n  '));
  if (files.length > 0) console.log(`\n${ASSUMPTION}`);
}

/** The config says all about another transformer's job. Babel also gets flags, which only the last build knows. */
async function explain({ farm, job, isBabel }: Routed, hasSalt: boolean): Promise<Explanation> {
  if (!isBabel) return farm.why(job);
  const asLastBuilt = await farm.why(job, { lastOptions: true });
  const aboutSalt = hasSalt
    ? (await farm.why(job)).reasons.filter((reason) => reason.startsWith("the cache's salt"))
    : [];
  return aboutSalt.length === 0 ? asLastBuilt : { hit: false, reasons: [...asLastBuilt.reasons, ...aboutSalt] };
}
