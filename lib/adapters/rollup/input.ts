import { existsSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import type { Plugin, PluginContext, SourceMapInput } from 'rollup';
import type { RoutableJob } from '../../config/router.js';
import type { Result } from '../../farm/types.js';
import { Transforms } from '../transforms.js';
import { HELPERS, HELPERS_JOB, planJobs } from './jobs.js';
import { fail } from './report.js';
import type { InputOptions } from './types.js';
import { claimPaths } from './watch.js';

/** Where Rollup and Vite differ. The functions are called once the build has begun. */
export interface Host {
  name: string;
  /** The project's folder, and Babel's working folder if that is another. */
  folders(): { root: string; cwd?: string | undefined };
  /** Makes a change in one of the paths rebuild the module. Returns those that the module now holds for the host. */
  watch(context: PluginContext, id: string, paths: string[], failed: boolean): string[];
  /** Whether the host will come again after this build, and so should find the workers running. */
  staysOpen(context: PluginContext): boolean;
}

/** Kept with a module in Rollup's cache, to tell later whether it would still come out the same. */
interface Receipt {
  rawId: string;
  source: string;
  code: string | undefined;
  mappings: string | undefined;
  watched: string[];
}

const IS_HELPERS = { id: new RegExp(`^${HELPERS.replace('.', '\\.')}$`) };
let instances = 0;

type InputPlugin = Omit<Plugin, 'watchChange' | 'closeWatcher'> & {
  watchChange(): void;
  closeWatcher(): Promise<void>;
};

/** The plugin that transforms modules, for both hosts. */
export function createInputPlugin(options: InputOptions, host: Host): InputPlugin {
  const jobs = planJobs(host.name, options);
  const receiptKey = `transform-farm-${++instances}`;
  let transforms: Transforms | undefined;
  let ending: Promise<unknown> | undefined;

  const open = (): Transforms => {
    transforms ??= new Transforms({ name: host.name, root: host.folders().root, farm: jobs.farm });
    return transforms;
  };
  const close = async (): Promise<void> => {
    const earlier = ending;
    ending = undefined;
    await Promise.all([earlier, transforms?.end()]);
  };
  const jobFor = (id: string, source?: string): RoutableJob => jobs.jobFor(id, source, host.folders().cwd);

  async function run(context: PluginContext, id: string, job: RoutableJob): Promise<[Result, watched: string[]]> {
    const { result, warnings } = await open()
      .transform(job)
      .catch((error) => {
        host.watch(context, id, error?.watchFiles ?? [], true);
        return fail(context, error);
      });
    for (const warning of warnings) context.warn(warning);
    return [result, host.watch(context, id, result.watchFiles, false)];
  }

  return {
    name: 'transform-farm',

    buildStart: () => transforms?.invalidate(),
    watchChange: () => transforms?.invalidate(),

    resolveId: { filter: IS_HELPERS, handler: (id) => (id === HELPERS ? id : null) },

    load: {
      // Vite would otherwise take a routed file for an asset.
      order: 'pre',
      async handler(id) {
        if (id === HELPERS) return (await run(this, id, HELPERS_JOB))[0].metadata.helpers as string;
        if (jobs.extensions.test(id) || !isAbsolute(id)) return null;
        await open().ready();
        if (!open().hasRoute(id) || !existsSync(id)) return null;
        // It is read by the farm, since the host would read it as text and it may be an image.
        this.addWatchFile(id);
        const [result] = await run(this, id, jobFor(id));
        return result.ignored ? null : { ...outputOf(result), moduleType: 'js' };
      },
    },

    transform: {
      filter: { id: jobs.extensions },
      async handler(source, id, extra) {
        if (!jobs.extensions.test(id) || !(await jobs.accepts(id, source))) return null;
        // Rollup 5 adds import attributes to ids.
        const rawId = (extra as { rawId?: string } | undefined)?.rawId ?? id;
        const [result, watched] = await run(this, id, jobFor(rawId, source));
        const receipt: Receipt = { rawId, source, watched, ...fingerprintOf(result) };
        return { ...(!result.ignored && outputOf(result)), meta: { [receiptKey]: receipt } };
      },
    },

    // Rollup itself only compares sources, and knows nothing of variables or of changes that it was not watching for.
    async shouldTransformCachedModule({ id, code, meta }) {
      const receipt: Receipt | undefined = meta[receiptKey];
      // An answer of false would keep later plugins from being asked.
      if (receipt === undefined) return (jobs.extensions.test(id) && (await jobs.accepts(id, code))) || null;
      const again = await open()
        .transform(jobFor(receipt.rawId, receipt.source))
        .catch(() => undefined);
      if (again === undefined) return true;
      for (const warning of again.warnings) this.warn(warning);
      const now = fingerprintOf(again.result);
      if (now.code !== receipt.code || now.mappings !== receipt.mappings) return true;
      return !claimPaths(this, receipt.watched, again.result.watchFiles) || null;
    },

    // Workers stop and the cache is written while the host renders. A failure is reported on closing.
    buildEnd() {
      if (host.staysOpen(this)) return;
      ending = close();
      ending.catch(() => {});
    },
    closeBundle() {
      return host.staysOpen(this) ? undefined : close();
    },
    closeWatcher: close,
  };
}

export function outputOf({ code, map }: Result): { code: string; map: SourceMapInput } {
  return { code, map: map as SourceMapInput };
}

function fingerprintOf({ ignored, code, map }: Result): Pick<Receipt, 'code' | 'mappings'> {
  return { code: ignored ? undefined : code, mappings: map?.mappings };
}
