// `node launch.cjs <script> [args]` runs the script as the main module, then writes its peak memory to descriptor 3.
// A `--require` would do the same, but pools hand that flag on to their workers.
const fs = require('node:fs');

process.on('exit', () => fs.writeSync(3, String(peakKibibytes() * 1024)));
process.argv.splice(1, 1);
require('node:module').runMain();

function peakKibibytes() {
  if (process.platform !== 'linux') return process.resourceUsage().maxRSS;
  // Linux carries maxRSS over from the process that forked this one, so it could be the harness's own.
  return Number(/VmHWM:\s*(\d+)/.exec(fs.readFileSync('/proc/self/status', 'latin1'))[1]);
}
