import { relative } from 'node:path';
import { FarmError } from '../../errors.js';
import { sha256 } from '../../hash/sha256.js';
import * as is from '../../options.js';
import { jobOf } from './babel-options.js';
import { transformsFor } from './farms.js';
import type { JestContext, JestOptions, JestTransformer, TransformedSource } from './types.js';

const NAME = 'transform-farm/jest';

type Outcome = TransformedSource | { error: unknown };

/**
 * A transformer in babel-jest's place. Jest's cache stands in front of ours and trusts its key, and only the output
 * itself is sure to change when the output does. So asking for the key runs the job, which is cheap on a hit.
 */
function createTransformer(given?: JestOptions | null): JestTransformer {
  const options = given ?? {};
  is.checkValue(NAME, 'options', options, is.anObject);
  for (const name of ['plugins', 'presets']) is.checkValue(NAME, name, options[name] ?? [], is.anArray);
  // Jest must be given the very output that its key was made from, even if a plugin is edited in between.
  const keyed = new Map<string, { source: string; outcome: Outcome }>();

  const getCacheKey = (source: string, filename: string, context: JestContext): string => {
    const outcome = run(source, filename, options, context);
    keyed.set(jobId(filename, context), { source, outcome });
    return keyOf(source, filename, context, outcome);
  };

  const process = (source: string, filename: string, context: JestContext): TransformedSource => {
    const id = jobId(filename, context);
    const held = keyed.get(id);
    keyed.delete(id);
    const outcome = held?.source === source ? held.outcome : run(source, filename, options, context);
    if ('error' in outcome) throw outcome.error;
    return outcome;
  };

  // The asynchronous pair blocks too. Jest's workers have the cores already, and one thread loads Babel only once.
  return {
    canInstrument: true,
    getCacheKey(source, filename, context) {
      // Where Jest's cache had the file, nobody came for it.
      keyed.clear();
      return getCacheKey(source, filename, context);
    },
    getCacheKeyAsync: async (source, filename, context) => getCacheKey(source, filename, context),
    process,
    processAsync: async (source, filename, context) => process(source, filename, context),
  };
}

const factory = { createTransformer };

declare namespace factory {
  type Options = JestOptions;
  type Transformer = JestTransformer;
}

// Node finds the names that an ES module may import by looking for assignments such as this.
exports.createTransformer = undefined;

export = factory;

/** A failure waits for `process`, since Jest also asks for the keys of files that it will only instrument. */
function run(source: string, filename: string, options: JestOptions, context: JestContext): Outcome {
  try {
    const job = jobOf(source, filename, options, context);
    const { code, map, ignored } = transformsFor(options, context.config).transform(job);
    if (!ignored) return { code, map };
    const message = `${NAME}: Babel ignores ${relative(context.config.cwd, filename)}. Add it to Jest's transformIgnorePatterns too.`;
    return { error: new FarmError('ERR_FARM_IGNORED', message) };
  } catch (error) {
    return { error };
  }
}

/** The source and the job are in it for what Jest instruments by itself, and stores under the same key. */
function keyOf(source: string, filename: string, context: JestContext, outcome: Outcome): string {
  const [code, map] = 'error' in outcome ? [] : [outcome.code, outcome.map];
  const head = JSON.stringify([jobId(filename, context), context.config.rootDir, source.length, code?.length, map]);
  return sha256(head, source, code ?? '').toString('hex', 0, 16);
}

function jobId(filename: string, context: JestContext): string {
  const { instrument, supportsDynamicImport, supportsExportNamespaceFrom, supportsStaticESM } = context;
  const flags = [supportsDynamicImport, supportsExportNamespaceFrom, supportsStaticESM, context.supportsTopLevelAwait];
  return [instrument, ...flags, filename].join();
}
