// The least that a build keyed by content can do.
const fs = require('node:fs');
const { files, report } = require('./common.cjs');

for (const { filename } of files) fs.readFileSync(filename);
report();
