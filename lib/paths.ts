import { dirname, sep } from 'node:path';

/** What goes before the name of a folder's entry. Only the top of a disk ends in a separator already. */
export const prefixOf = (folder: string): string => (folder.endsWith(sep) ? folder : folder + sep);

/** For paths that are absolute and normalised. */
export const isWithin = (path: string, folder: string): boolean => path === folder || path.startsWith(prefixOf(folder));

export const withSlashes = (path: string): string => (sep === '/' ? path : path.replaceAll(sep, '/'));

/** A folder and those above it, nearest first. */
export function foldersFrom(folder: string): string[] {
  return folder === dirname(folder) ? [folder] : [folder, ...foldersFrom(dirname(folder))];
}
