const upstream = require('metro-babel-transformer');

exports.transform = ({ src, filename, ...rest }) =>
  upstream.transform({
    ...rest,
    filename,
    src: filename.endsWith('.svg') ? `module.exports = ${JSON.stringify(src.trim())};` : src,
  });
