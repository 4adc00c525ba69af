const { transform } = require('./babel.cjs');
const { files, consume, report } = require('./common.cjs');

for (const { name, filename } of files) consume(name, transform(filename));
report();
