const { crc32 } = require('node:zlib');

/**
 * A digest of one result's code and its whole map. It runs inside the measured time, and only has to catch accidents,
 * so it is a CRC, and the map's long strings go in as they are, not through JSON.
 */
exports.checksum = ({ code, map }) => {
  const { mappings, sourcesContent = [], ...rest } = map;
  const fields = Object.keys(rest)
    .filter((key) => rest[key] !== undefined)
    .sort()
    .map((key) => [key, rest[key]]);
  return [code, mappings, ...sourcesContent, JSON.stringify(fields)].reduce((sum, part) => crc32(part ?? '', sum), 0);
};
