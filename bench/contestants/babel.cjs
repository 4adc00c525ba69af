// Plain Babel, for the serial build and jest-worker's children. The presets come from the project's config file, whose
// objects Babel keeps, so it sets them up once and not for each file.
const fs = require('node:fs');
const { transformSync } = require('@babel/core');

exports.transform = (filename) => {
  const { code, map, metadata } = transformSync(fs.readFileSync(filename, 'utf8'), { filename, sourceMaps: true });
  return { code, map, metadata };
};
