import path from 'node:path';
import { FarmError, messageOf } from '../../errors.js';

/** The resolver's error is the `cause`. */
export class UnresolvedImportError extends FarmError<'ERR_FARM_UNRESOLVED_IMPORT'> {
  readonly specifier: string;
  /** From an entry to the file that has the import. */
  readonly chain: readonly string[];

  constructor(specifier: string, chain: readonly string[], root: string, cause: unknown) {
    const steps = [...chain.map((file) => path.relative(root, file)), JSON.stringify(specifier)];
    super('ERR_FARM_UNRESOLVED_IMPORT', `${messageOf(cause)}\nImport chain:\n  ${steps.join('\n  -> ')}`, { cause });
    this.specifier = specifier;
    this.chain = chain;
  }
}

export class EntryNotFoundError extends FarmError<'ERR_FARM_ENTRY_NOT_FOUND'> {
  readonly entry: string;

  constructor(entry: string) {
    super(
      'ERR_FARM_ENTRY_NOT_FOUND',
      `${entry} is an entry, but the file map has no such file. Give its name with its extension. ` +
        "If it exists, check the map's roots, extensions and ignore options.",
    );
    this.entry = entry;
  }
}
