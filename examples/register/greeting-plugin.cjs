// Replaces __GREETING__ with a string.
module.exports = ({ types }) => ({
  visitor: {
    Identifier(path) {
      if (path.node.name === '__GREETING__') path.replaceWith(types.stringLiteral('Hello'));
    },
  },
});
