// npm test: sets the checkout up, runs the steps of scripts/test/steps.js and sums them up.
const { parseArgs } = require('node:util');
const { setup } = require('./setup');
const { STEPS } = require('./test/steps');

/** @typedef {import('./test/steps').Step} Step */
/** @typedef {import('./test/run-step').Outcome & { name: string, seconds: number }} Result */

const USAGE = `Usage: npm test -- [options] [pattern...]

Runs the suites whose paths match a pattern, or all of them.

  --host             only the suites that need no driver
  --kernel <series>  only the kernel suites, in the lab, on this kernel
  --local            only the kernel suites, on the drivers that this machine has loaded
  --only <step>      only this step: ${STEPS.map(({ name }) => name).join(', ')}
  -t, --name <text>  only the tests whose names match
  --serial           one guest at a time
  -h, --help

The first four add up.`;

const GUESTS_AT_ONCE = 2;

function readArguments() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      host: { type: 'boolean' },
      kernel: { type: 'string', multiple: true, default: [] },
      local: { type: 'boolean' },
      only: { type: 'string', multiple: true, default: [] },
      name: { type: 'string', short: 't' },
      serial: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  const names = [
    ...values.only,
    ...values.kernel.map((series) => `kernel-${series}`),
    ...(values.host ? ['host'] : []),
    ...(values.local ? ['local'] : []),
  ];
  const known = STEPS.map(({ name }) => name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new Error(`there is no step '${unknown}'; the steps are ${known.join(', ')}`);
  }
  const steps = STEPS.filter((step) =>
    names.length ? names.includes(step.name) : !step.onRequest,
  );
  return { ...values, steps, patterns: positionals };
}

/**
 * Steps on the host use every core, so each runs alone. A guest keeps about one core busy.
 * @param {Step[]} steps
 * @param {import('./test/run-step').Request} request
 * @param {number} guestsAtOnce
 */
async function runSteps(steps, request, guestsAtOnce) {
  // It needs dist/, which set-up has only now built.
  const { runStep } = require('./test/run-step');
  /** @type {Result[]} */
  const results = [];
  const work = async (/** @type {Step[]} */ queue) => {
    for (let step; !request.signal.aborted && (step = queue.shift());) {
      const start = Date.now();
      const outcome = await runStep(step, request);
      const seconds = Math.round((Date.now() - start) / 1000);
      results[steps.indexOf(step)] = { ...outcome, name: step.name, seconds };
    }
  };
  await work(steps.filter((step) => !step.kernel));
  const guests = steps.filter((step) => step.kernel);
  await Promise.all(Array.from({ length: guestsAtOnce }, () => work(guests)));
  return results;
}

/**
 * Prints the summary, and says whether the run is a success.
 * @param {Result[]} results
 */
function summarise(results) {
  const strict = ['true', '1'].includes(process.env.CI ?? '');
  const width = Math.max(...results.map(({ name }) => name.length));
  let [passed, failed] = [0, 0];
  console.log('\nSummary');
  for (const result of results) {
    const { name, notRun, seconds } = result;
    const count = result.passed + result.failed;
    const verdict = result.failed > 0 ? 'FAILED' : count > 0 ? 'ok' : 'nothing selected';
    const line = notRun ? `DID NOT RUN: ${notRun}` : `${verdict} (${count} tests, ${seconds} s)`;
    console.log(`  ${name.padEnd(width)}  ${line}`);
    for (const failure of result.failures) console.log(`    ${failure}`);
    passed += result.passed;
    failed += result.failed + (notRun && strict ? 1 : 0);
  }
  if (strict && results.some(({ notRun }) => notRun)) {
    console.log('CI is set, so a step that did not run counts as a failure.');
  }
  if (passed + failed === 0) console.log('No test ran.');
  console.log(`\n${passed} passed, ${failed} failed`);
  return failed === 0 && passed > 0;
}

async function main() {
  const { steps, patterns, name: testName, serial, help } = readArguments();
  if (help) return console.log(USAGE);

  const usesLab = process.arch === 'x64' && steps.some((step) => step.kernel || step.bootsGuests);
  const { addon } = setup({
    jobs: usesLab ? ['tests', 'guest', 'download', 'modules'] : ['tests'],
  });
  if (!addon && process.platform === 'linux') throw new Error('the tests need the addon');

  const interrupt = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => interrupt.abort());
  const { signal } = interrupt;
  const results = await runSteps(
    steps,
    { patterns, testName, signal },
    serial ? 1 : GUESTS_AT_ONCE,
  );
  if (signal.aborted) throw new Error('interrupted');
  process.exitCode = summarise(results) ? 0 : 1;
}

main().catch((error) => {
  console.error(`npm test: ${error.message}`);
  process.exitCode = 1;
});
