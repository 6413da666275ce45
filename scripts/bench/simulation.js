// The video simulation with the real FFmpeg, on real time. VIDEOBUF_SECONDS sets its length.
const { simulate } = require('../../test/support/simulation');

/** A sequence mostly waits, so several share a core. Each process has a range of its own. */
const PROCESSES = 3;
const RANGE = 100_000;

/** @typedef {{ sequences: number, frames: number, children: number, failures: { story: string }[] }} Report */

/** @returns {Promise<import('./table').Row[]>} */
async function measure() {
  const { VIDEOBUF_SEED: seed = 1, VIDEOBUF_SECONDS: seconds = 300 } = process.env;
  /** @type {Report[]} */
  const reports = await Promise.all(
    Array.from({ length: PROCESSES }, (_, index) =>
      simulate({ real: true, seed, from: index * RANGE, seconds }),
    ),
  );
  const total = (/** @type {'sequences' | 'frames' | 'children'} */ key) =>
    reports.reduce((sum, report) => sum + report[key], 0);
  const failures = reports.flatMap((report) => report.failures);
  for (const { story } of failures) console.error(`${story}\n`);
  if (failures.length > 0) process.exitCode = 1;
  const size = `${total('sequences')} (${total('frames')} frames, ${total('children')} FFmpegs)`;
  return [
    {
      measure: `Simulated sequences with a fault, of ${size}`,
      ours: failures.length,
      beside: 'none',
      theirs: 0,
      unit: '',
    },
  ];
}

module.exports = { measure };
