// A transform that costs nothing: it serves results from one file. With `record`, it writes that file instead, from
// what the loader before it gives.
const fs = require('node:fs');
const v8 = require('node:v8');

const FILE = 'precomputed.bin';
let results;

module.exports = function (code, map) {
  if (!this.getOptions().record) {
    results ??= v8.deserialize(fs.readFileSync(FILE));
    return this.callback(null, ...results.get(this.resourcePath));
  }
  if (results === undefined) process.on('exit', () => fs.writeFileSync(FILE, v8.serialize(results)));
  results ??= new Map();
  results.set(this.resourcePath, [code, map]);
  this.callback(null, code, map);
};
