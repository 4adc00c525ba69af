import assert from 'node:assert/strict';
import { test } from 'node:test';
import sharp from 'sharp';
import { project, repo } from '../support/project.mjs';

test('the sharp example resizes an image once for each width', async (t) => {
  const image = sharp({ create: { width: 400, height: 200, channels: 3, background: 'teal' } });
  const p = project(t, { 'in.png': await image.png().toBuffer() });
  const run = async (width) =>
    (await p.node([`${repo}/examples/sharp/thumbnail.mjs`, 'in.png', 'out.webp', width])).stdout;
  assert.equal(await run('100'), 'out.webp: 100x50, resized\n');
  assert.equal(await run('50'), 'out.webp: 50x25, resized\n');
  assert.equal(await run('100'), 'out.webp: 100x50, cached\n');
  assert.equal((await sharp(p.at('out.webp')).metadata()).width, 100);
});
