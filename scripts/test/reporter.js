// A Jest reporter that writes each suite's result down as it finishes, so that a guest that dies
// takes none with it.
const { appendFileSync } = require('node:fs');

/**
 * A line of the journal. One without `passed` says that the suite has begun.
 * @typedef {{ suite: string, passed?: number, failures?: string[] }} Entry
 */

/** Printed after each test, so that a guest is silent only when it has hung. */
const HEARTBEAT = '<test done>';

class JournalReporter {
  static HEARTBEAT = HEARTBEAT;

  /** @param {{ path: string }} test */
  onTestFileStart({ path }) {
    this.#write({ suite: path });
  }

  onTestCaseResult() {
    process.stdout.write(`${HEARTBEAT}\n`);
  }

  /**
   * @param {{ path: string }} test
   * @param {import('@jest/test-result').TestResult} result
   */
  onTestFileResult({ path }, { numPassingTests, testResults, testExecError }) {
    const failures = testResults
      .filter(({ status }) => status === 'failed')
      .map(({ fullName }) => fullName);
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
