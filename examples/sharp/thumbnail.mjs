// node thumbnail.mjs <image> <thumbnail.webp> [width]
import { readFile, writeFile } from 'node:fs/promises';
import sharp from 'sharp';
import { transformBuffer } from 'transform-farm';

const [source, target, width = '320'] = process.argv.slice(2);
let how = 'cached';

const { output, metadata } = await transformBuffer({
  input: await readFile(source),
  // sharp's versions are in the key, so that an upgrade makes new thumbnails.
  transformMetadata: { width: Number(width), format: 'webp', sharp: sharp.versions },
  async transformFn(input, settings) {
    how = 'resized';
    const { data, info } = await sharp(input)
      .resize(settings.width)
      .toFormat(settings.format)
      .toBuffer({ resolveWithObject: true });
    return { output: data, metadata: { width: info.width, height: info.height } };
  },
});
await writeFile(target, output);
console.log(`${target}: ${metadata.width}x${metadata.height}, ${how}`);
