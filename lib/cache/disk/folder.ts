import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../../errors.js';

/** All that a store writes is in this one folder, whose name carries the format's version. */
export const FOLDER = 'farm-store-v1';
const ANY_VERSION = /^farm-store-v\d+$/;
const SET_ASIDE = /^farm-store-removed-[0-9a-f]{24}$/;

/** Each folder is moved aside first, so that other processes see it go all at once, and cannot fill it again. */
export async function removeFolders(dir: string): Promise<void> {
  const names = await fs.promises.readdir(dir).catch((error) => {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return [];
    throw error;
  });
  for (const name of names.filter((name) => ANY_VERSION.test(name) || SET_ASIDE.test(name))) {
    const folder = join(dir, name);
    const aside = join(dir, `farm-store-removed-${randomBytes(12).toString('hex')}`);
    const doomed = await fs.promises.rename(folder, aside).then(
      () => aside,
      // Unless another process was first, it is removed in place: Windows cannot move a folder with an open file.
      (error) => (codeOf(error) === 'ENOENT' ? aside : folder),
    );
    await fs.promises.rm(doomed, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** Removes what is left of folders whose removal was cut short. */
export function finishRemovals(dir: string): void {
  try {
    for (const name of fs.readdirSync(dir)) {
      if (SET_ASIDE.test(name)) fs.rmSync(join(dir, name), { recursive: true, force: true });
    }
  } catch {
    // Another process is at the same work, or there is no folder yet.
  }
}
