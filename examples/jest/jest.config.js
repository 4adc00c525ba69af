module.exports = {
  transform: { '\\.m?[jt]sx?$': 'transform-farm/jest' },
};
