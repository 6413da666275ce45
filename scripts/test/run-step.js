const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { createInterface } = require('node:readline');
const { PassThrough } = require('node:stream');
const { KERNEL_SERIES, prepareLab, runInLab } = require('../../dist/lab');
const { hasCode, toError } = require('../../dist/util/errors');
const { installLine, missingPackages } = require('../lab/packages');
const { ROOT } = require('../setup');
const { HEARTBEAT } = require('./reporter');
const { JEST, runSuites } = require('./run-suites');

/** @typedef {import('./steps').Step} Step */
/** @typedef {{ patterns: string[], testName?: string, signal: AbortSignal }} Selection */
/** @typedef {{ stdout: PassThrough, stderr: PassThrough, signal: AbortSignal }} Output */

/**
 * `notRun` says why the step could not run.
 * @typedef {import('./run-suites').Tally & { notRun?: string }} Outcome
 */

/** Longer than any one test may take, so that only a guest that has hung is ended. */
const GUEST_SILENCE_MS = 12 * 60_000;

/** @type {Outcome} */
const NOTHING = { passed: 0, failures: [] };
/** @type {(why: string) => Outcome} */
const failure = (why) => ({ passed: 0, failures: [why] });

/**
 * The suites of a step that match the selection. Asking on the host saves booting a guest for none.
 * @param {string} project
 * @param {Step} step
 * @param {Selection} selection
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
  createInterface(stream).on('line', (line) => {
    const text = line.replace(HEARTBEAT, '');
    if (text !== '' || line === '') console.log(`[${name}] ${text}`);
  });
  return stream;
}

/**
 * Each kernel's latest fetch. Steps that start together take turns, so that one does the work.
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
 * Fetches what a step needs, and gives what starts its Jest.
 * @param {Step} step
 * @param {Output} output
 * @returns {Promise<import('./run-suites').Launcher>}
 */
async function launcherFor(step, output) {
  const onProgress = (/** @type {string} */ message) => void output.stderr.write(`${message}\n`);
  const kernel = step.kernel ?? (step.bootsGuests ? KERNEL_SERIES[0] : undefined);
  const { loopback } = step;
  if (kernel) {
    const fetch = () => prepareLab({ kernel, loopback, signal: output.signal, onProgress });
    const before = fetches.get(kernel) ?? Promise.resolve();
    const fetching = before.then(fetch, fetch);
    fetches.set(kernel, fetching);
    await fetching;
  }
  const launch = (await step.prepare?.()) ?? {};
  // Under emulation, optimising Jest's code takes longer than running it.
  const { node = process.execPath, flags = [], guestFlags = ['--no-opt'], wrapper = [] } = launch;
  return async (args, added, folder) => {
    const env = { ...launch.env, ...added };
    if (!step.kernel)
      return runOnHost([...(step.wrapper ?? []), node, ...flags, ...args], { ...output, env });
    const { status } = await runInLab([...wrapper, node, ...flags, ...guestFlags, ...args], {
      ...output,
      kernel,
      loopback,
      onProgress,
      lean: true,
      cwd: ROOT,
      writable: [folder],
      env: { ...env, ...launch.guestEnv },
      modules: step.modules,
      countInstructions: step.ownClock,
      timeout: Infinity,
      idleTimeout: GUEST_SILENCE_MS,
    });
    return status;
  };
}

/**
 * @param {Step} step
 * @param {Selection} selection
 * @param {Output} output
 * @returns {Promise<Outcome>}
 */
async function attempt(step, selection, output) {
  const { command, project, needs = [] } = step;
  const listed = project ? listSuites(project, step, selection) : [];
  if (project && listed.length === 0 && selection.patterns.length === 0)
    return failure('none of its suites was found');
  const suites = step.affects ? listed.filter(step.affects) : listed;
  if (project && suites.length === 0) return NOTHING;
  const missing = missingPackages(needs);
  if (missing.length > 0) return { ...NOTHING, notRun: `it needs: ${installLine(missing)}` };

  if (command) {
    const status = await runOnHost(command, output);
    if (status !== 0) return failure(`${command.join(' ')} ended with ${status}`);
  }
  if (!project) return { ...NOTHING, passed: 1 };
  const names = selection.testName === undefined ? [] : [`--testNamePattern=${selection.testName}`];
  const serial = step.kernel || step.oneAtATime ? ['--runInBand'] : [];
  const args = ['--no-watchman', ...serial, ...names, '--selectProjects', project];
  /** @type {import('./run-suites').Tally} */
  const tally = { passed: 0, failures: [] };
  for (const place of step.onHost ? [{ ...step, kernel: undefined }, step] : [step]) {
    const own = suites.filter((suite) => (step.onHost?.test(suite) ?? false) === (place !== step));
    if (own.length === 0) continue;
    const result = await runSuites(own, args, await launcherFor(place, output), output.signal);
    tally.passed += result.passed;
    tally.failures.push(...result.failures);
  }
  return tally;
}

/**
 * @param {Step} step
 * @param {Selection} selection
 * @returns {Promise<Outcome>}
 */
async function runStep(step, selection) {
  const [stdout, stderr] = [labelled(step), labelled(step)];
  try {
    return await attempt(step, selection, { stdout, stderr, signal: selection.signal });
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
