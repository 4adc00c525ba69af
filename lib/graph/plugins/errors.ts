import { FarmError } from '../../errors.js';

export interface Conflict {
  /** 'duplicate': one name and platform in several files. 'shadowing': one name's platforms in several folders. */
  readonly type: 'duplicate' | 'shadowing';
  readonly name: string;
  /** The platform of a duplicate, unless it is the generic file. */
  readonly platform: string | undefined;
  readonly paths: readonly string[];
}

/** A name was asked for that several files claim. */
export class DuplicateNameError extends FarmError<'ERR_FARM_DUPLICATE_NAME'> {
  readonly moduleName: string;
  readonly platform: string | undefined;
  readonly paths: readonly string[];

  constructor(what: string, conflict: Conflict) {
    super('ERR_FARM_DUPLICATE_NAME', describe(what, conflict));
    this.moduleName = conflict.name;
    this.platform = conflict.platform;
    this.paths = conflict.paths;
  }
}

/** A plugin with `failOnConflict` has conflicts. */
export class ConflictError extends FarmError<'ERR_FARM_NAME_CONFLICTS'> {
  readonly conflicts: readonly Conflict[];

  constructor(what: string, conflicts: readonly Conflict[]) {
    super('ERR_FARM_NAME_CONFLICTS', conflicts.map((conflict) => describe(what, conflict)).join('\n\n'));
    this.conflicts = conflicts;
  }
}

function describe(what: string, { type, name, platform, paths }: Conflict): string {
  const list = paths.map((path) => `  ${path}\n`).join('');
  return type === 'duplicate'
    ? `${paths.length} files claim the ${what} name "${name}"${platform ? ` for ${platform}` : ''}:\n${list}` +
        'Rename or remove all but one, or add the others to "ignore".'
    : `The ${what} name "${name}" leads to different folders on different platforms:\n${list}` +
        'Move the files into one folder, or rename those that are another module.';
}
