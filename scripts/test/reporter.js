// A Jest reporter that writes each suite's result down as it finishes, so that a guest that dies
// takes none with it.
const { appendFileSync } = require('node:fs');
const { stripVTControlCharacters } = require('node:util');

/**
 * A line of the journal. One without `passed` says that the suite has begun.
 * @typedef {{ suite: string, passed?: number, failures?: string[] }} Entry
 */

/** Printed after each test, so that a guest is silent only when it has hung. */
const HEARTBEAT = '<test done>';

/** A test that takes this long is named, for whoever shortens a step. */
const SLOW_SECONDS = 5;

/**
 * The summary says why a test failed, since a CI service may keep only the end of a log.
 * @param {import('@jest/test-result').AssertionResult} result
 */
function describeFailure({ fullName, failureMessages: [message = ''] }) {
  const lines = stripVTControlCharacters(message).split('\n');
  const telling = lines.filter(
    (line) => line.trim() !== '' && !/^ +at .*(node_modules|node:|<anonymous>\)$)/.test(line),
  );
  const shown = telling.length > 12 ? [...telling.slice(0, 8), ...telling.slice(-4)] : telling;
  return [fullName, ...shown.map((line) => `      ${line.slice(0, 200)}`)].join('\n');
}

class JournalReporter {
  static HEARTBEAT = HEARTBEAT;

  /** @param {{ path: string }} test */
  onTestFileStart({ path }) {
    this.#write({ suite: path });
  }

  /**
   * @param {unknown} _test
   * @param {import('@jest/test-result').TestCaseResult} result
   */
  onTestCaseResult(_test, { duration, fullName }) {
    const seconds = Math.round((duration ?? 0) / 1000);
    const note = seconds >= SLOW_SECONDS ? `${seconds} s: ${fullName}` : '';
    process.stdout.write(`${HEARTBEAT}${note}\n`);
  }

  /**
   * @param {{ path: string }} test
   * @param {import('@jest/test-result').TestResult} result
   */
  onTestFileResult({ path }, { numPassingTests, testResults, testExecError }) {
    const failures = testResults.filter(({ status }) => status === 'failed').map(describeFailure);
    if (testExecError) failures.push('the suite failed as a whole');
    this.#write({ suite: path, passed: numPassingTests, failures });
  }

  /** @param {Entry} entry */
  #write(entry) {
    const journal = String(process.env.VIDEOBUF_TEST_JOURNAL);
    appendFileSync(journal, `${JSON.stringify(entry)}\n`, { flush: true });
  }
}

module.exports = JournalReporter;
