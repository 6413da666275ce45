// The simulation takes over the clock, the disk and child processes, so it gets a process of its own.
const { execFile } = require('node:child_process');
const { promisify } = require('node:util');

/**
 * Runs main.js with these flags, and gives its report.
 * @param {Record<string, string | number | boolean>} flags
 */
async function simulate(flags) {
  const words = Object.entries(flags).map(([name, value]) =>
    value === true ? `--${name}` : `--${name}=${value}`,
  );
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [require.resolve('./main'), ...words],
    { maxBuffer: 2 ** 28 },
  );
  return JSON.parse(stdout);
}

module.exports = { simulate };
