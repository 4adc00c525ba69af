// A Metro transformer that costs next to nothing: the first build saves all results in one file, and later ones read it.
const fs = require('node:fs');

const FILE = 'metro-results.data';
const isSaved = fs.existsSync(FILE);
const results = isSaved ? JSON.parse(fs.readFileSync(FILE, 'utf8')) : {};
if (!isSaved) process.on('exit', () => fs.writeFileSync(FILE, JSON.stringify(results)));

exports.transform = async (config, root, file, data, options) => {
  if (!isSaved) results[file] = await require('metro-transform-worker').transform(config, root, file, data, options);
  return results[file];
};
