// npm run lab -- [options] -- command [arguments...]
const { constants } = require('node:os');
const { Command, InvalidArgumentError, Option } = require('commander');
const { hasCode, toError } = require('../dist/errors');
const { ACCELERATORS, KERNEL_SERIES, runInLab } = require('../dist/lab');

// As timeout(1) has them, clear of the statuses that commands commonly use.
const TIMED_OUT = 124;
const LAB_FAILED = 125;

/** @type {(value: string, earlier?: string[]) => string[]} */
const collect = (value, earlier = []) => [...earlier, value];

/** @type {(value: string, earlier?: Record<string, string>) => Record<string, string>} */
function variable(value, earlier) {
  const split = value.indexOf('=');
  if (split < 1) throw new InvalidArgumentError('It must be NAME=value.');
  return { ...earlier, [value.slice(0, split)]: value.slice(split + 1) };
}

/** @param {string} value */
function seconds(value) {
  if (!(Number(value) > 0)) throw new InvalidArgumentError('It must be a number above 0.');
  return Number(value) * 1000;
}

/** @param {string} message */
const say = (message) => console.error(`lab: ${message}`);

const program = new Command('npm run lab --')
  .description('Run a command in a virtual machine that has real V4L2 drivers.')
  .argument('<command...>', 'the program and its arguments, which no shell expands')
  .addOption(new Option('--kernel <series>', 'the kernel to boot').choices(KERNEL_SERIES))
  .option('--driver <module>', "load a module, like 'vivid n_devs=2' (repeatable)", collect)
  .option('--writable <folder>', 'let the guest write to a folder (repeatable)', collect)
  .option('--env <NAME=value>', 'set a variable in the guest (repeatable)', variable)
  .option('--timeout <seconds>', 'the time limit (default: 600)', seconds)
  .addOption(new Option('--accel <kind>', 'default: kvm where it works').choices(ACCELERATORS))
  .option('--count-instructions', 'make one guest nanosecond one instruction')
  .passThroughOptions()
  .exitOverride(({ exitCode }) => process.exit(exitCode && LAB_FAILED))
  .parse();

const interrupt = new AbortController();
for (const name of /** @type {const} */ (['SIGINT', 'SIGTERM', 'SIGHUP'])) {
  process.on(name, () => interrupt.abort(128 + constants.signals[name]));
}

const { driver: drivers, ...options } = program.opts();
runInLab(program.args, { ...options, drivers, signal: interrupt.signal, onProgress: say }).then(
  ({ status }) => (process.exitCode = status),
  (error) => {
    if (!interrupt.signal.aborted) say(toError(error).message);
    const failure = hasCode(error, 'ETIMEDOUT') ? TIMED_OUT : LAB_FAILED;
    process.exitCode = interrupt.signal.reason ?? failure;
  },
);
