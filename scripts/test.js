// npm test: sets the checkout up, runs the steps of scripts/test/steps.js and sums them up.
const { availableParallelism } = require('node:os');
const { parseArgs } = require('node:util');
const { setup } = require('./setup');
const { changedFiles, stepsFor } = require('./test/changes');
const { STEPS } = require('./test/steps');

/** @typedef {import('./test/steps').Step} Step */
/** @typedef {import('./test/run-step').Outcome & { name: string, seconds: number }} Result */

const USAGE = `Usage: npm test -- [options] [pattern...]

With no argument it is the everyday run: the quick host suites, and three real
drivers' main behaviours on Linux 6.12. A pattern selects among all suites of those two.

  --all              every step
  --changed [base]   lint, types, and what the files that differ from base bear on;
                     by default base is the branch's upstream, or else HEAD
  --host             only the suites that need no driver
  --kernel <series>  only the kernel suites, in the lab, on this kernel
  --local            only the kernel suites, on the drivers that this machine has loaded
  --only <step>      only this step
  --lint             lint and typecheck as well
  -t, --name <text>  only the tests whose names match
  --serial           one step at a time
  -h, --help

The first seven add up. The steps are:
  ${STEPS.map(({ name }) => name).join(' ')}`;

// A guest takes 2 GiB.
const MAX_AT_ONCE = 4;

function readArguments() {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      all: { type: 'boolean' },
      changed: { type: 'boolean' },
      host: { type: 'boolean' },
      kernel: { type: 'string', multiple: true, default: [] },
      local: { type: 'boolean' },
      only: { type: 'string', multiple: true, default: [] },
      lint: { type: 'boolean' },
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
  const base = values.changed ? positionals.shift() : undefined;
  const added = values.lint || values.changed ? ['lint', 'typecheck'] : [];
  // Patterns select tests, and a step that is only a command has none.
  const wantsTests = positionals.length > 0 || values.name !== undefined;
  const all = STEPS.filter((step) => !step.onRequest && (step.project || !wantsTests)).map(
    (step) => ({ ...step, ...step.inAll }),
  );
  const everyday = STEPS.filter((step) => step.everyday && names.length === 0).map((step) =>
    wantsTests ? step : { ...step, ...step.everyday },
  );
  const named = STEPS.filter(({ name }) => [...names, ...added].includes(name));
  const others = values.all ? all : values.changed ? stepsFor(all, changedFiles(base)) : everyday;
  const steps = [
    ...named,
    ...others.filter(({ name }) => !named.some((step) => step.name === name)),
  ];
  // The longest start first, so that all cores finish together.
  steps.sort((one, other) => other.seconds - one.seconds);
  return { ...values, steps, patterns: positionals };
}

/**
 * Runs the steps in their order, so many at a time.
 * @param {Step[]} steps
 * @param {import('./test/run-step').Selection} selection
 * @param {number} atOnce
 */
async function runSteps(steps, selection, atOnce) {
  // It needs dist/, which set-up has only now built.
  const { runStep } = require('./test/run-step');
  /** @type {Result[]} */
  const results = [];
  const queue = [...steps];
  const work = async () => {
    for (let step; !selection.signal.aborted && (step = queue.shift());) {
      const start = Date.now();
      const outcome = await runStep(step, selection);
      const seconds = Math.round((Date.now() - start) / 1000);
      console.log(`[${step.name}] took ${seconds} s`);
      results[steps.indexOf(step)] = { ...outcome, name: step.name, seconds };
    }
  };
  await Promise.all(Array.from({ length: atOnce }, work));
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
    const { name, notRun, seconds, failures } = result;
    const count = result.passed + failures.length;
    const verdict = failures.length > 0 ? 'FAILED' : count > 0 ? 'ok' : 'nothing selected';
    const tests = count === 1 ? '1 test' : `${count} tests`;
    const line = notRun ? `DID NOT RUN: ${notRun}` : `${verdict} (${tests}, ${seconds} s)`;
    console.log(`  ${name.padEnd(width)}  ${line}`);
    for (const failure of failures) console.log(`    ${failure}`);
    passed += result.passed;
    failed += failures.length + (notRun && strict ? 1 : 0);
  }
  if (strict && results.some(({ notRun }) => notRun)) {
    console.log('CI is set, so a step that did not run counts as a failure.');
  }
  if (passed + failed === 0) console.log('No test ran.');
  console.log(`\n${passed} passed, ${failed} failed, in ${Math.round(process.uptime())} s`);
  return failed === 0 && passed > 0;
}

async function main() {
  const { steps, patterns, name: testName, serial, help } = readArguments();
  if (help) return console.log(USAGE);

  const usesLab = process.arch === 'x64' && steps.some((step) => step.kernel || step.bootsGuests);
  /** @type {import('./lab/packages').Job[]} */
  const jobs = steps.flatMap(({ needs = [] }) => needs);
  if (usesLab) jobs.push('guest', 'download', 'modules');
  const { addon } = await setup({ jobs });
  if (!addon && process.platform === 'linux') throw new Error('the tests need the addon');

  const interrupt = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => interrupt.abort());
  const { signal } = interrupt;
  const atOnce = serial ? 1 : Math.min(availableParallelism(), MAX_AT_ONCE);
  const results = await runSteps(steps, { patterns, testName, signal }, atOnce);
  if (signal.aborted) throw new Error('interrupted');
  process.exitCode = summarise(results) ? 0 : 1;
}

main().catch((error) => {
  console.error(`npm test: ${error.message}`);
  process.exitCode = 1;
});
