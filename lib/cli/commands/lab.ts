import { type Command, Option } from 'commander';
import { ACCELERATORS, ARCHITECTURES, KERNEL_SERIES, type LabOptions, runInLab } from '../../lab';
import { hasCode, toError } from '../../util/errors';
import { withExamples } from '../camera-options';
import { type Context, Exit } from '../exit';
import { say } from '../terminal';
import { collect, collectPair, parseDuration } from '../values';

type LabFlags = LabOptions & { driver?: string[] | false; module?: string[] };

/** A kernel's oops, or a compiler's complaint, is of use only with its lines. */
function tell(message: string): void {
  for (const line of `lab: ${message}`.split(/\r?\n/)) say(line.replaceAll('\t', '  '));
}

async function lab(command: string[], flags: LabFlags, { signal }: Context): Promise<number> {
  const { driver = ['vivid'], module: modules, ...options } = flags;
  try {
    const drivers = driver || [];
    const all = { ...options, drivers, modules, signal, onProgress: tell };
    return (await runInLab(command, all)).status;
  } catch (error) {
    if (signal.aborted) throw error;
    tell(toError(error).message);
    return hasCode(error, 'ETIMEDOUT') ? Exit.LAB_TIMED_OUT : Exit.LAB_FAILED;
  }
}

export function addLab(program: Command, context: Context): void {
  const command = program
    .command('lab')
    .description('run a command in a virtual machine that has real V4L2 drivers')
    .usage('[options] -- <command...>')
    .argument('<command...>', 'the program and its arguments, which no shell expands')
    .addOption(new Option('--kernel <series>', 'the kernel to boot').choices(KERNEL_SERIES))
    .addOption(new Option('--arch <processor>', 'default: x64').choices(ARCHITECTURES))
    .option(
      '--driver <module>',
      "load a module, like 'vivid n_devs=2' (repeatable; default: vivid)",
      (module, earlier?: string[] | false) => collect(module, earlier || []),
    )
    .option('--no-driver', 'load no module')
    .option('--module <folder>', 'build a module for --driver to load (repeatable)', collect)
    .option('--writable <folder>', 'let the guest write to a folder (repeatable)', collect)
    .option('--env <NAME=value>', 'set a variable in the guest (repeatable)', collectPair)
    .option('--timeout <time>', 'the time limit (default: 10m)', parseDuration)
    .addOption(new Option('--accel <kind>', 'default: kvm where it works').choices(ACCELERATORS))
    .option('--count-instructions', 'make one guest nanosecond one instruction')
    .passThroughOptions()
    // Any lower status could be taken for the command's own.
    .exitOverride((error) => {
      throw Object.assign(error, { status: Exit.LAB_FAILED });
    })
    .action(async (words: string[], flags: LabFlags) => {
      context.status = await lab(words, flags, context);
    });
  withExamples(
    command,
    'lab -- npm test',
    "lab --driver 'vivid n_devs=2' --driver v4l2loopback -- v4l2-ctl --list-devices",
    'lab --module ./my-driver --driver my-driver -- v4l2-compliance',
    'lab --writable . -- npx videobuf snap vivid.jpg',
  );
}
