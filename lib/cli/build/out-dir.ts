import fs from 'node:fs';
import path from 'node:path';
import { InvalidOptionError, messageOf } from '../../errors.js';
import type { BuildFlags } from './command.js';
import type { Scan } from './scan.js';

/** Inside an input folder, nothing else tells the last build's outputs from sources. Only its presence counts. */
const MARKER = '.transform-farm-output';

export function createOutDir(outDir: string): void {
  try {
    fs.mkdirSync(outDir, { recursive: true });
  } catch (error) {
    throw new InvalidOptionError('outDir', `--out-dir ${outDir} cannot be used as a folder: ${messageOf(error)}`);
  }
}

/** Refuses a folder that may hold sources, and empties it if that was asked for. */
export function prepareOutDir({ outDir, deleteDirOnStart }: BuildFlags, { origins, holdsOutDir }: Scan): void {
  const marker = path.join(outDir, MARKER);
  if (holdsOutDir && !fs.existsSync(marker) && fs.readdirSync(outDir).length > 0) {
    throw new InvalidOptionError(
      'outDir',
      `--out-dir ${outDir} is inside an input folder and holds files that may be sources. ` +
        'Choose another folder, or, if they are old outputs, delete them once.',
    );
  }
  if (deleteDirOnStart) empty(outDir, [process.cwd(), ...origins]);
  if (holdsOutDir && !fs.existsSync(marker)) {
    fs.writeFileSync(marker, 'transform-farm writes to this folder, and takes no sources from it.\n');
  }
}

function empty(outDir: string, kept: readonly string[]): void {
  const inside = path.join(fs.realpathSync.native(outDir), path.sep);
  // A link is lost if either end of it is in the folder.
  const places = (file: string): string[] => [file, path.dirname(file)].map((end) => fs.realpathSync.native(end));
  const lost = kept.find((file) => places(file).some((place) => path.join(place, path.sep).startsWith(inside)));
  if (lost !== undefined) {
    throw new InvalidOptionError(
      'deleteDirOnStart',
      `--delete-dir-on-start would delete ${lost}. Choose an --out-dir that holds only outputs.`,
    );
  }
  fs.rmSync(outDir, { recursive: true, force: true });
  createOutDir(outDir);
}
