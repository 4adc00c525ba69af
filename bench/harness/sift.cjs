// Prints the files of files.json that the project's Babel config does not ignore.
const fs = require('node:fs');
const { loadPartialConfigSync } = require('@babel/core');

const listed = JSON.parse(fs.readFileSync('files.json', 'utf8'));
process.stdout.write(JSON.stringify({ files: listed.filter((filename) => loadPartialConfigSync({ filename })) }));
