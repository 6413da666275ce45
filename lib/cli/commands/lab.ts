import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import {
  ACCELERATORS,
  ARCHITECTURES,
  KERNEL_SERIES,
  type LabOptions,
  LOOPBACK_VERSIONS,
  runInLab,
} from '../../lab';
import { isSeries } from '../../lab/options';
import { hasCode, toError } from '../../util/errors';
import { inspectVideoFile } from '../../ffmpeg/video-file';
import { withExamples } from '../camera-options';
import { type Context, Exit } from '../exit';
import { readProfile } from '../profile-file';
import { say } from '../terminal';
import { collect, collectPair, parseDuration } from '../values';

interface LabFlags extends LabOptions {
  driver?: string[] | false;
  module?: string[];
  webcam?: boolean;
  profile?: string;
  source?: string;
}

/** Prints a message with its line breaks, which a kernel oops or a compiler error needs. */
function tell(message: string): void {
  for (const line of `lab: ${message}`.split(/\r?\n/)) say(line.replaceAll('\t', '  '));
}

/**
 * Wraps the command in one that plugs a webcam in. The profile and source are checked here, before
 * a guest boots.
 */
async function withWebcam(command: string[], profile = '', source = ''): Promise<string[]> {
  if (profile) await readProfile(profile);
  if (source) inspectVideoFile(source);
  return [process.execPath, join(__dirname, '../with-webcam.js'), profile, source, ...command];
}

async function lab(words: string[], flags: LabFlags, { signal }: Context): Promise<number> {
  const { webcam, profile, source, ...rest } = flags;
  const { driver = webcam ? [] : ['vivid'], module: modules, ...options } = rest;
  try {
    const command = webcam ? await withWebcam(words, profile, source) : words;
    const all = { ...options, drivers: driver || [], modules, signal, onProgress: tell };
    return (await runInLab(command, all)).status;
  } catch (error) {
    if (signal.aborted) throw error;
    tell(toError(error).message);
    return hasCode(error, 'ETIMEDOUT') ? Exit.LAB_TIMED_OUT : Exit.LAB_FAILED;
  }
}

function parseKernel(text: string): string {
  if (isSeries(text) || existsSync(text)) return text;
  throw new InvalidArgumentError(
    `Allowed choices are ${KERNEL_SERIES.join(', ')}, or the path of a kernel.`,
  );
}

const webcamOption = (flags: string, help: string): Option =>
  new Option(flags, help).implies({ webcam: true }).conflicts('arch');

export function addLab(program: Command, context: Context): void {
  const command = program
    .command('lab')
    .description('run a command in a virtual machine that has real V4L2 drivers')
    .usage('[options] -- <command...>')
    .argument('<command...>', 'the program and its arguments, which no shell expands')
    .option(
      '--kernel <series|path>',
      `${KERNEL_SERIES.join(', ')} from Debian, or a vmlinuz`,
      parseKernel,
    )
    .option('--kernel-modules <folder>', "that vmlinuz's modules, if they are not beside it")
    .addOption(new Option('--arch <arch>', 'default: x64').choices(ARCHITECTURES))
    .option(
      '--driver <module>',
      "load a module, like 'vivid n_devs=2' (repeatable; default: vivid)",
      (module, earlier?: string[] | false) => collect(module, earlier || []),
    )
    .option('--no-driver', 'load no module')
    .addOption(
      new Option('--loopback <version>', "v4l2loopback's version").choices(LOOPBACK_VERSIONS),
    )
    .addOption(new Option('--webcam', 'plug in a USB webcam, and load no vivid').conflicts('arch'))
    .addOption(webcamOption('--profile <file>', "a webcam like this one, from v4l2-ctl's output"))
    .addOption(webcamOption('--source <file>', 'a webcam that shows this video or picture'))
    .option('--udev', 'run udev, which makes the links in /dev/v4l')
    .option('--module <folder>', 'build a module for --driver to load (repeatable)', collect)
    .option('--writable <folder>', 'let the guest write to a folder (repeatable)', collect)
    .option('--env <NAME=value>', 'set a variable in the guest (repeatable)', collectPair)
    .option('--timeout <time>', 'the time limit (default: 10m)', parseDuration)
    .addOption(new Option('--accel <kind>', 'default: kvm where it works').choices(ACCELERATORS))
    .option('--count-instructions', 'make one guest nanosecond one instruction')
    .passThroughOptions()
    // Usage errors get the lab's own status, since a lower one could be mistaken for the guest
    // command's.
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
    'lab --profile listing.txt --source door.mp4 -- python3 detect.py',
    'lab --kernel /boot/vmlinuz-$(uname -r) --udev -- ls /dev/v4l/by-path',
    'lab --module ./my-driver --driver my-driver -- v4l2-compliance',
    'lab --writable . -- npx videobuf snap vivid.jpg',
  );
}
