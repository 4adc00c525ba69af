// `node at-once.cjs <count> <script> [args]` runs that many copies of a contestant side by side.
const { execFile } = require('node:child_process');
const { promisify } = require('node:util');

const [count, ...command] = process.argv.slice(2);
const builds = Array.from({ length: Number(count) }, async () => {
  const { stdout } = await promisify(execFile)(process.execPath, command, { maxBuffer: 2 ** 28 });
  return stdout;
});
Promise.all(builds).then((reports) => process.stdout.write(`{"reports":[${reports}]}`));
