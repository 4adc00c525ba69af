import type { Config } from '../../config/config.js';
import { chooseTransformer } from '../../config/router.js';
import { serve } from '../../engines/redis/serve.js';
import type { Toolchain } from '../../engines/redis/toolchain.js';
import { isRedis } from '../../engines/select.js';
import { InvalidOptionError } from '../../errors.js';
import { hashSettings } from '../../farm/keys.js';
import { type FarmSettings, resolveFarmSettings } from '../../farm/settings.js';
import { type ConfigFlags, readConfig } from '../build/config.js';

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** The `work` command: serves until it is told to stop. */
export async function runWork(flags: ConfigFlags, babel: Record<string, unknown>): Promise<void> {
  const { config } = await readConfig(flags);
  const { routes: _routes, ...options } = config;
  const settings = resolveFarmSettings(options);
  const { engine, root, pool } = settings;
  if (!isRedis(engine)) {
    throw new InvalidOptionError(
      'redis',
      'work needs a server: give --redis <url>, or engine: { redis } in the config.',
    );
  }
  const warn = (line: string): void => console.error(`warning: ${line}`);
  const log = (line: string): void => console.log(line);
  const server = await serve({ engine, root, pool, offers: offersOf(config, settings, babel), log, warn });

  await new Promise<void>((resolve) => {
    // With the listeners gone, a second signal ends the process at once.
    const stop = (): void => {
      for (const name of SIGNALS) process.off(name, stop);
      resolve();
    };
    for (const name of SIGNALS) process.on(name, stop);
  });
  log('Finishing the jobs in hand.');
  const ran = await server.drain();
  // A drain that Redis's absence cut short leaves BullMQ trying to reconnect for ever.
  process.stdout.write(`Stopped after ${ran} ${ran === 1 ? 'job' : 'jobs'}.\n`, () => process.exit());
}

/** Each transformer and options that `build` can come to, with this config and these flags. */
function offersOf(config: Config, { cache, pool }: FarmSettings, babel: Record<string, unknown>): Toolchain[] {
  // Under --no-cache a build has no salt.
  const hashes = [hashSettings({ cache, pool }), hashSettings({ cache: false, pool })];
  return [undefined, ...(config.routes ?? [])].flatMap((route) =>
    hashes.map((settings) => ({ ...chooseTransformer(config, route, babel), settings })),
  );
}
