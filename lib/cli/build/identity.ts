import fs from 'node:fs';

/** The same for every way to reach one file: links of both kinds, and spellings that the file system takes as equal. */
export function identify(file: string, { dev, ino }: fs.BigIntStats): string {
  // Some network drives number no files.
  return ino === 0n ? fs.realpathSync.native(file) : `${dev}:${ino}`;
}

/** Changes with a file's content, mode or identity. Unlike the modification time, the change time cannot be set back. */
export function stampOf({ ino, size, mtimeNs, ctimeNs }: fs.BigIntStats): string {
  return `${ino} ${size} ${mtimeNs} ${ctimeNs}`;
}

/** Nothing if the file cannot be reached. Whatever is then done with it reports the reason. */
export function statOf(file: string): fs.BigIntStats | undefined {
  try {
    // File numbers on Windows do not fit in a double.
    return fs.statSync(file, { bigint: true, throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}
