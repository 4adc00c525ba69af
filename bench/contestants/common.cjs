// What every contestant does in the same way: get its files, read each result, and report.
const fs = require('node:fs');
const path = require('node:path');
const { checksum } = require('../harness/checksum.cjs');

const settings = JSON.parse(process.argv[2]);
const names = settings.files ?? JSON.parse(fs.readFileSync('files.json', 'utf8'));
const checksums = {};

exports.settings = settings;
exports.files = names.map((name) => ({ name, filename: path.resolve(name) }));

/** Reads the whole of a result and lets it go, so that nobody's memory figure includes holding on to results. */
exports.consume = (name, result) => {
  checksums[name] = checksum(result);
};

exports.report = (fields) => process.stdout.write(JSON.stringify({ checksums, ...fields }));
