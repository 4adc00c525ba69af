// Replaces __CURRENCY__ with a string.
module.exports = ({ types }) => ({
  visitor: {
    Identifier(path) {
      if (path.node.name === '__CURRENCY__') path.replaceWith(types.stringLiteral('EUR'));
    },
  },
});
