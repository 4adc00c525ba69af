import { codeOf, FarmError, messageOf } from '../../errors.js';

/** A path that the map could not read, scan, save to or watch. */
export class FileMapError extends FarmError<
  'ERR_FARM_MAP_UNREADABLE' | 'ERR_FARM_MAP_SCAN' | 'ERR_FARM_MAP_SNAPSHOT' | 'ERR_FARM_MAP_WATCH'
> {
  readonly path: string;

  constructor(code: FileMapError['code'], path: string, message: string, cause?: unknown) {
    super(code, message, cause === undefined ? undefined : { cause });
    this.path = path;
  }
}

/** Whether a call failed because its path is no longer what a crawl saw there. A later look finds what it is now. */
export function isGone(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR', 'EISDIR', 'EINVAL', 'ELOOP'].includes(codeOf(error) ?? '');
}

export function unreadable(path: string, cause: unknown): FileMapError {
  const message = `The file map cannot read ${path} (${messageOf(cause)}). Make it readable, or add it to "ignore".`;
  return new FileMapError('ERR_FARM_MAP_UNREADABLE', path, message, cause);
}

export function unscannable(path: string, cause: unknown): FileMapError {
  const message = `The imports of ${path} are unknown (${messageOf(cause)}). Mend the file, or add it to "ignore".`;
  return new FileMapError('ERR_FARM_MAP_SCAN', path, message, cause);
}

export function unwatchable(path: string, cause: unknown): FileMapError {
  const advice = /ENOSPC|No space left/.test(messageOf(cause))
    ? 'Raise fs.inotify.max_user_watches, or add large folders to "ignore".'
    : 'Add it to "ignore", or call refresh() in place of watching.';
  return new FileMapError('ERR_FARM_MAP_WATCH', path, `Cannot watch ${path} (${messageOf(cause)}). ${advice}`, cause);
}
