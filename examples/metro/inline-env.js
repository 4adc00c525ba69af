// Replaces ENV.NAME with the variable's value, from the environment or from settings.env.
const fs = require('node:fs');
const path = require('node:path');
const { parseEnv } = require('node:util');

const file = parseEnv(fs.readFileSync(path.join(__dirname, 'settings.env'), 'utf8'));

module.exports = ({ types }) => ({
  visitor: {
    MemberExpression(member) {
      if (!member.get('object').isIdentifier({ name: 'ENV' })) return;
      const { name } = member.node.property;
      member.replaceWith(types.valueToNode(process.env[name] ?? file[name]));
    },
  },
});
