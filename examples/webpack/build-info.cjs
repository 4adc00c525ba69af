// A Babel plugin that reads a file and a variable, and tells no cache about either.
const fs = require('node:fs');
const path = require('node:path');

module.exports = ({ types }) => ({
  visitor: {
    StringLiteral(literal) {
      if (literal.node.value !== 'BUILD_INFO') return;
      const version = fs.readFileSync(path.join(__dirname, 'version.txt'), 'utf8').trim();
      literal.replaceWith(types.stringLiteral(`version ${version}, ${process.env.CHANNEL ?? 'stable'}`));
    },
  },
});
