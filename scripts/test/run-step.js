const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { existsSync, mkdtempSync, readFileSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { PassThrough } = require('node:stream');
const { hasCode, toError } = require('../../dist/util/errors');
const { KERNEL_SERIES, prepareLab, runInLab } = require('../../dist/lab');
const { installLine, missingPackages } = require('../lab/packages');
const { ROOT, updatePackageLists } = require('../setup');

/** @typedef {import('./steps').Step} Step */
/** @typedef {{ patterns: string[], testName?: string, signal: AbortSignal }} Request */
/** @typedef {{ stdout: PassThrough, stderr: PassThrough, signal: AbortSignal }} Output */

/**
 * @typedef {object} Outcome
 * @property {number} passed
 * @property {number} failed
 * @property {string[]} failures what failed, a line each
 * @property {string} [notRun] why the step could not run
 */

const JEST = path.join(ROOT, 'node_modules/jest/bin/jest.js');
const GUEST_TIMEOUT = 30 * 60_000;

/** @type {Outcome} */
const NOTHING = { passed: 0, failed: 0, failures: [] };
/** @type {(why: string) => Outcome} */
const failure = (why) => ({ passed: 0, failed: 1, failures: [why] });

/**
 * The suites of a step that match the request. Asking on the host saves booting a guest for none.
 * @param {string} project
 * @param {Step} step
 * @param {Request} request
 * @returns {string[]}
 */
function listSuites(project, { pattern = '' }, { patterns }) {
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
 * Steps that start together would each fetch the same kernel.
 * @type {Map<string, Promise<void>>}
 */
const fetches = new Map();

/**
 * @param {string[]} command
 * @param {Output & { env?: Record<string, string> }} options
 * @returns {Promise<number | string>} the exit status, or the signal that ended it
 */
async function runOnHost([program, ...args], { stdout, stderr, signal, env }) {
  const child = spawn(program, args, {
    cwd: ROOT,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    signal,
  });
  child.stdout.pipe(stdout, { end: false });
  child.stderr.pipe(stderr, { end: false });
  const [status, killer] = await once(child, 'close');
  return status ?? killer;
}

/**
 * @param {Step} step
 * @param {string[]} args for Node
 * @param {string} results a folder that Jest may write to
 * @param {Output} output
 */
async function launch(step, args, results, output) {
  const onProgress = (/** @type {string} */ message) => void output.stderr.write(`${message}\n`);
  const kernel = step.kernel ?? (step.bootsGuests ? KERNEL_SERIES[0] : undefined);
  if (kernel) {
    const { signal } = output;
    if (!fetches.has(kernel)) fetches.set(kernel, fetchLab({ kernel, signal, onProgress }));
    await fetches.get(kernel);
  }
  const { node = process.execPath, env } = (await step.prepare?.()) ?? {};
  if (!step.kernel) return runOnHost([node, ...args], { ...output, env });
  // Under emulation, optimising Jest's code takes longer than running it.
  const { status } = await runInLab([node, '--no-opt', ...args], {
    lean: true,
    ...output,
    ...{ kernel, env, onProgress, timeout: GUEST_TIMEOUT, cwd: ROOT, writable: [results] },
  });
  return status;
}

/**
 * @param {string} file Jest's report
 * @returns {Outcome}
 */
function readReport(file) {
  if (!existsSync(file)) return failure('Jest left no report');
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
 * @param {string[]} selection the arguments that tell Jest what to run
 * @param {Output} output
 * @returns {Promise<Outcome>}
 */
async function runJest(step, selection, output) {
  const results = mkdtempSync(path.join(tmpdir(), 'videobuf-results-'));
  const report = path.join(results, 'report.json');
  try {
    const args = [
      ...[JEST, ...selection, '--json', `--outputFile=${report}`, '--no-watchman'],
      ...(step.kernel || step.oneAtATime ? ['--runInBand'] : []),
    ];
    const status = await launch(step, args, results, output);
    const outcome = readReport(report);
    if (status === 0 || (outcome.failed > 0 && existsSync(report))) return outcome;
    return { ...failure(`Jest ended with ${status}`), passed: outcome.passed };
  } finally {
    rmSync(results, { recursive: true, force: true });
  }
}

/**
 * @param {Step} step
 * @param {Request} request
 * @param {Output} output
 * @returns {Promise<Outcome>}
 */
async function attempt(step, request, output) {
  const { command, project, needs = [] } = step;
  const suites = project ? listSuites(project, step, request) : [];
  if (project && suites.length === 0) {
    return request.patterns.length > 0 ? NOTHING : failure('none of its suites was found');
  }
  // Most suites do without these programs, and the others say which one they lack.
  const missing = missingPackages(needs.filter((job) => job !== 'tests'));
  if (missing.length > 0) return { ...NOTHING, notRun: `it needs: ${installLine(missing)}` };

  if (command) {
    const status = await runOnHost(command, output);
    if (status !== 0) return failure(`${command.join(' ')} ended with ${status}`);
  }
  if (!project) return { ...NOTHING, passed: 1 };
  const names = request.testName === undefined ? [] : [`--testNamePattern=${request.testName}`];
  const selection = ['--runTestsByPath', ...suites, '--selectProjects', project, ...names];
  return runJest(step, selection, output);
}

/**
 * @param {Step} step
 * @param {Request} request
 * @returns {Promise<Outcome>}
 */
async function runStep(step, request) {
  const [stdout, stderr] = [labelled(step), labelled(step)];
  try {
    return await attempt(step, request, { stdout, stderr, signal: request.signal });
  } catch (error) {
    const { message } = toError(error);
    return hasCode(error, 'ERR_LAB_UNAVAILABLE')
      ? { ...NOTHING, notRun: message }
      : failure(message);
  } finally {
    stdout.end();
    stderr.end();
  }
}

module.exports = { runStep };
