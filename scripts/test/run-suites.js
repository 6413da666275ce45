// Runs suites with Jest until each has a result, however often Jest or its guest dies.
const { mkdtempSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { toError } = require('../../dist/util/errors');
const { ROOT } = require('../setup');

/** @typedef {import('./reporter').Entry} Entry */
/** @typedef {{ passed: number, failures: string[] }} Tally */

/**
 * Starts Node with these arguments, and gives its exit status or the signal that ended it.
 * @typedef {(args: string[], env: Record<string, string>, writable: string) => Promise<number | string>} Launcher
 */

const JEST = path.join(ROOT, 'node_modules/jest/bin/jest.js');
const REPORTERS = ['--reporters=default', `--reporters=${require.resolve('./reporter')}`];

/**
 * One run of Jest. `mishap` says how it ended, if not by itself with every suite passed.
 * @param {string[]} args
 * @param {Launcher} launch
 * @returns {Promise<{ entries: Entry[], mishap?: string, died: boolean }>}
 */
async function runJest(args, launch) {
  const folder = mkdtempSync(path.join(tmpdir(), 'videobuf-results-'));
  const journal = path.join(folder, 'journal');
  try {
    writeFileSync(journal, '');
    const ending = await launch(
      [JEST, ...args, ...REPORTERS],
      { VIDEOBUF_TEST_JOURNAL: journal },
      folder,
    ).then(
      (status) => ({
        mishap: status === 0 ? undefined : `Jest ended with ${status}`,
        died: status !== 0 && status !== 1,
      }),
      (error) => ({ mishap: toError(error).message, died: true }),
    );
    // The last line is empty, or else was cut off.
    const lines = readFileSync(journal, 'utf8').split('\n').slice(0, -1);
    return { entries: lines.map((line) => JSON.parse(line)), ...ending };
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * @param {string[]} suites their absolute paths
 * @param {string[]} args for Jest
 * @param {Launcher} launch
 * @param {AbortSignal} [signal]
 * @returns {Promise<Tally>}
 */
async function runSuites(suites, args, launch, signal) {
  /** @type {Tally} */
  const tally = { passed: 0, failures: [] };
  const fail = (/** @type {string} */ suite, /** @type {string} */ what) =>
    tally.failures.push(`${path.relative(ROOT, suite)}: ${what}`);
  for (let left = suites; left.length > 0 && !signal?.aborted;) {
    const before = tally.failures.length;
    const { entries, mishap, died } = await runJest(['--runTestsByPath', ...left, ...args], launch);
    const latest = new Map(entries.map((entry) => [entry.suite, entry]));
    let interrupted = false;
    for (const { suite, passed, failures = [] } of latest.values()) {
      interrupted ||= passed === undefined;
      if (passed === undefined)
        fail(suite, `was running when it ended: ${mishap ?? 'Jest exited'}`);
      tally.passed += passed ?? 0;
      for (const name of failures) fail(suite, name);
    }
    const explained = interrupted || (!died && tally.failures.length > before);
    if (mishap && !explained) tally.failures.push(mishap);
    left = left.filter((suite) => !latest.has(suite));
    // What could not begin one suite will not begin it the next time.
    if (latest.size === 0) for (const suite of left.splice(0)) fail(suite, 'did not run');
  }
  return tally;
}

module.exports = { JEST, runSuites };
