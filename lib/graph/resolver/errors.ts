import { FarmError } from '../../errors.js';

/** An import, as it was written. */
export interface Asked {
  readonly specifier: string;
  readonly fromFile: string;
}

/** The base of every way in which a specifier can fail to resolve. */
export class ResolveError<Code extends string = string> extends FarmError<Code> {
  readonly specifier: string;
  readonly fromFile: string;

  constructor(code: Code, { specifier, fromFile }: Asked, problem: string, options?: ErrorOptions) {
    super(code, `Cannot resolve ${JSON.stringify(specifier)} from ${fromFile}: ${problem}`, options);
    this.specifier = specifier;
    this.fromFile = fromFile;
  }
}

export class NameNotFoundError extends ResolveError<'ERR_FARM_NAME_NOT_FOUND'> {
  /** The folders searched, in order, whether or not they exist. */
  readonly folders: readonly string[];

  constructor(asked: Asked, name: string, folders: readonly string[]) {
    super(
      'ERR_FARM_NAME_NOT_FOUND',
      asked,
      `the file map has no "${name}" in these folders:${list(folders)}\n` +
        "Install it. If it is installed, check the map's roots and ignore options.",
    );
    this.folders = folders;
  }
}

export class PathNotFoundError extends ResolveError<'ERR_FARM_PATH_NOT_FOUND'> {
  /** The files tried, in order. */
  readonly files: readonly string[];

  constructor(asked: Asked, files: readonly string[]) {
    super(
      'ERR_FARM_PATH_NOT_FOUND',
      asked,
      `the file map has none of these files:${list(files)}\n` +
        "Check the spelling and its case. If the file exists, check sourceExts, and the map's roots, extensions and " +
        'ignore options.',
    );
    this.files = files;
  }
}

export class UnsupportedSpecifierError extends ResolveError<'ERR_FARM_UNSUPPORTED_SPECIFIER'> {
  constructor(asked: Asked, problem: string, options?: ErrorOptions) {
    const advice = 'Correct it, or give it a meaning with the alias, builtins or resolveRequest option.';
    super('ERR_FARM_UNSUPPORTED_SPECIFIER', asked, `${problem}. ${advice}`, options);
  }
}

/** A package's entry point is missing. */
export class InvalidPackageError extends ResolveError<'ERR_FARM_INVALID_PACKAGE'> {
  readonly packageJson: string;
  readonly field: string;
  /** The files tried, in order. */
  readonly files: readonly string[];

  constructor(asked: Asked, packageJson: string, field: string, files: readonly string[]) {
    super(
      'ERR_FARM_INVALID_PACKAGE',
      asked,
      `"${field}" in ${packageJson} names an entry point, but the file map has none of these files:${list(files)}\n` +
        "Build or reinstall the package. If the file exists, check the map's extensions and ignore options.",
    );
    this.packageJson = packageJson;
    this.field = field;
    this.files = files;
  }
}

/** A package.json cannot be parsed, or its `exports` or `imports` break Node's rules. */
export class InvalidPackageConfigurationError extends ResolveError<'ERR_FARM_INVALID_PACKAGE_CONFIGURATION'> {
  readonly packageJson: string;
  readonly reason: string;

  constructor(asked: Asked, packageJson: string, reason: string, options?: ErrorOptions) {
    super(
      'ERR_FARM_INVALID_PACKAGE_CONFIGURATION',
      asked,
      `${packageJson} is invalid: ${reason}. Correct it, or reinstall the package.`,
      options,
    );
    this.packageJson = packageJson;
    this.reason = reason;
  }
}

export class PathNotExportedError extends ResolveError<'ERR_FARM_PATH_NOT_EXPORTED'> {
  readonly packageJson: string;
  readonly subpath: string;
  /** Those that were active. */
  readonly conditions: readonly string[];

  constructor(asked: Asked, packageJson: string, subpath: string, conditions: readonly string[]) {
    super(
      'ERR_FARM_PATH_NOT_EXPORTED',
      asked,
      `${packageJson} does not export "${subpath}" under the conditions ${conditions.join(', ')}. ` +
        'Import a path that it exports, or add the condition that it needs.',
    );
    this.packageJson = packageJson;
    this.subpath = subpath;
    this.conditions = conditions;
  }
}

export class ImportNotResolvedError extends ResolveError<'ERR_FARM_IMPORT_NOT_RESOLVED'> {
  /** Null when the importing file is in no package. */
  readonly packageJson: string | null;
  /** Those that were active. */
  readonly conditions: readonly string[];

  constructor(asked: Asked, packageJson: string | null, conditions: readonly string[]) {
    super(
      'ERR_FARM_IMPORT_NOT_RESOLVED',
      asked,
      packageJson === null
        ? 'the file map has no package.json above that file. Add one, with the name in its "imports".'
        : `"imports" in ${packageJson} has no match under the conditions ${conditions.join(', ')}. Add one.`,
    );
    this.packageJson = packageJson;
    this.conditions = conditions;
  }
}

function list(paths: readonly string[]): string {
  return paths.map((path) => `\n  ${path}`).join('');
}
