exports.add = ({ a, b }) => a + b;
exports.echo = (value) => value;
exports.spin = (ms) => {
  for (const end = performance.now() + ms; performance.now() < end; );
  return ms;
};
