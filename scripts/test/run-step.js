const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { existsSync, mkdtempSync, readFileSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { PassThrough } = require('node:stream');
const { hasCode, toError } = require('../../dist/errors');
const { KERNEL_SERIES, prepareLab, runInLab } = require('../../dist/lab');
const { ROOT, updatePackageLists } = require('../setup');

/** @typedef {import('./steps').Step} Step */
/** @typedef {{ patterns: string[], testName?: string, signal: AbortSignal }} Request */

/**
 * @typedef {object} Outcome
 * @property {number} passed
 * @property {number} failed
 * @property {string[]} failures what failed, a line each
 * @property {string} [notRun] why the step could not run
 */

const JEST = path.join(ROOT, 'node_modules/jest/bin/jest.js');
const GUEST_TIMEOUT = 15 * 60_000;

/**
 * The suites of a step that match the request. Asking on the host saves booting a guest for none.
 * @param {Step} step
 * @param {Request} request
 * @returns {string[]}
 */
function listSuites({ project, pattern = '' }, { patterns }) {
  const args = [JEST, ...patterns, '--listTests', '--json', '--selectProjects', project];
  const listed = execFileSync(process.execPath, args, { cwd: ROOT, stdio: 'pipe' });
  const suites = /** @type {string[]} */ (JSON.parse(String(listed)));
  return suites.filter((suite) => new RegExp(pattern).test(suite));
}

/**
 * A stream that prints whole lines under a step's name, so that steps can run side by side.
 * @param {Step} step
 */
function labelled({ name }) {
  const stream = new PassThrough();
  createInterface(stream).on('line', (line) => console.log(`[${name}] ${line}`));
  return stream;
}

/**
 * @param {import('../../dist/lab').PrepareLabOptions} options
 */
async function fetchLab(options) {
  try {
    await prepareLab(options);
  } catch (error) {
    // apt's lists are empty on a new machine, and on an old one they name releases that are gone.
    if (!hasCode(error, 'ERR_LAB_UNAVAILABLE') || !updatePackageLists()) throw error;
    await prepareLab(options);
  }
}

/**
 * @param {Step} step
 * @param {string[]} args for Node
 * @param {{ results: string, signal: AbortSignal }} options
 * @returns {Promise<number | string>} the exit status, or the signal that ended it
 */
async function launch(step, args, { results, signal }) {
  const [stdout, stderr] = [labelled(step), labelled(step)];
  const onProgress = (/** @type {string} */ message) => void stderr.write(`${message}\n`);
  try {
    const kernel = step.kernel ?? (step.bootsGuests ? KERNEL_SERIES[0] : undefined);
    if (kernel) await fetchLab({ kernel, signal, onProgress });
    const { node = process.execPath, env = {} } = (await step.prepare?.()) ?? {};
    if (step.kernel) {
      const options = { kernel, env, stdout, stderr, signal, onProgress, timeout: GUEST_TIMEOUT };
      const result = await runInLab([node, ...args], {
        ...options,
        cwd: ROOT,
        writable: [results],
      });
      return result.status;
    }
    const child = spawn(node, args, { cwd: ROOT, env: { ...process.env, ...env }, signal });
    child.stdout.pipe(stdout, { end: false });
    child.stderr.pipe(stderr, { end: false });
    const [status, killer] = await once(child, 'close');
    return status ?? killer;
  } finally {
    stdout.end();
    stderr.end();
  }
}

/**
 * @param {string} file Jest's report
 * @returns {Outcome}
 */
function readReport(file) {
  if (!existsSync(file)) return { passed: 0, failed: 1, failures: ['Jest left no report'] };
  /** @type {import('@jest/test-result').FormattedTestResults} */
  const report = JSON.parse(readFileSync(file, 'utf8'));
  const failures = report.testResults.flatMap(({ name, status, assertionResults }) => {
    const suite = path.relative(ROOT, name);
    const tests = assertionResults.filter((test) => test.status === 'failed');
    if (status === 'failed' && tests.length === 0) return [`${suite}: the suite failed as a whole`];
    return tests.map((test) => `${suite}: ${test.fullName}`);
  });
  return { passed: report.numPassedTests, failed: failures.length, failures };
}

/**
 * @param {Step} step
 * @param {Request} request
 * @returns {Promise<Outcome>}
 */
async function runStep(step, request) {
  const results = mkdtempSync(path.join(tmpdir(), 'videobuf-results-'));
  const report = path.join(results, 'report.json');
  try {
    const suites = listSuites(step, request);
    if (suites.length === 0) return { passed: 0, failed: 0, failures: [] };
    const args = [
      ...[JEST, '--runTestsByPath', ...suites, '--selectProjects', step.project],
      ...['--json', `--outputFile=${report}`, '--no-watchman'],
      ...(step.kernel || step.oneAtATime ? ['--runInBand'] : []),
      ...(request.testName === undefined ? [] : [`--testNamePattern=${request.testName}`]),
    ];
    const status = await launch(step, args, { results, signal: request.signal });
    const outcome = readReport(report);
    if (status === 0 || (outcome.failed > 0 && existsSync(report))) return outcome;
    return { passed: outcome.passed, failed: 1, failures: [`Jest ended with ${status}`] };
  } catch (error) {
    const { message } = toError(error);
    if (hasCode(error, 'ERR_LAB_UNAVAILABLE')) {
      return { passed: 0, failed: 0, failures: [], notRun: message };
    }
    return { passed: 0, failed: 1, failures: [message] };
  } finally {
    rmSync(results, { recursive: true, force: true });
  }
}

module.exports = { runStep };
