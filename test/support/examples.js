const { join } = require('node:path');
const { ROOT, run } = require('./cameras');

/** The examples that need a real driver. */
const NEED_A_DRIVER = ['codec.mjs', 'virtual-webcam.mjs', 'webcam-on-demand.mjs'];
/** Those that test/package runs. The host runs all the others. */
const NEED_A_DOWNLOAD = ['onnx.mjs'];

/** Runs an example as its first line says, and gives what it printed. */
async function runExample(name, ...args) {
  return (
    await run(process.execPath, [join(ROOT, 'examples', name), ...args], { timeout: 500_000 })
  ).stdout;
}

module.exports = { NEED_A_DOWNLOAD, NEED_A_DRIVER, runExample };
