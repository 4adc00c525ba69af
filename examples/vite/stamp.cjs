// A Babel plugin of the project's own. Edit it, and the next build shows the edit.
module.exports = ({ types }) => ({
  visitor: {
    ReferencedIdentifier(path) {
      if (path.node.name === '__STAMP__') path.replaceWith(types.stringLiteral('first'));
    },
  },
});
