import { mkdtemp, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { hasCode, throwIfAborted } from '../util/errors';
import { checkOptions, rangeError } from '../util/validate';
import { ignore } from '../util/waiting';
import { remove } from './cache';
import { buildExtraModules } from './extra-modules';
import { runGuest, type RunContext } from './guest';
import { type SetupContext, requireHost } from './host';
import { buildInitramfs } from './initramfs';
import { fetchKernel, type Kernel } from './kernel';
import { moduleSetOf, usualSets } from './module-sets';
import {
  checkCommand,
  isSeries,
  type LabOptions,
  PREPARE_OPTIONS,
  type PrepareLabOptions,
  RUN_OPTIONS,
} from './options';
import { adoptKernel } from './own-kernel';
import { buildOwnModules, provides } from './own-modules';
import { type Accelerator, type Machine, mayHaveKvm } from './qemu';
import { KERNEL_SERIES } from './releases';

export {
  type Architecture,
  ARCHITECTURES,
  KERNEL_SERIES,
  type KernelSeries,
  LOOPBACK_VERSIONS,
  type LoopbackVersion,
} from './releases';
export type { LabOptions, PrepareLabOptions } from './options';
export { ACCELERATORS } from './qemu';

export interface LabResult {
  /** The command's exit status, as a shell gives it: 128 plus the signal if one ended it. */
  status: number;
  /** The kernel that ran, as `uname -r` prints it. */
  release: string;
  accel: Accelerator;
  /** The kernel's warnings and errors. */
  console: string;
}

const DEFAULT_TIMEOUT = 600_000;
/** A KVM that takes longer than this to boot is no better than emulation. */
const KVM_BOOT_TIMEOUT = 10_000;
const INHERITED = /^(HOME|CI|LANG|LC_ALL|TZ|TERM|NO_COLOR|FORCE_COLOR)$/;

async function start(
  options: PrepareLabOptions,
): Promise<{ kernel: Kernel; context: SetupContext }> {
  const {
    kernel = KERNEL_SERIES[0],
    kernelModules,
    loopback,
    arch = 'x64',
    signal,
    onProgress = ignore,
  } = options;
  if (loopback && (arch !== 'x64' || !isSeries(kernel)))
    throw rangeError('loopback', 'left out for arm64 and for a kernel given by its path', loopback);
  if (loopback && loopback !== '0.15' && kernel === 'newest')
    throw rangeError(
      'loopback',
      "'0.15' for the newest kernel, where no earlier one compiles",
      loopback,
    );
  throwIfAborted(signal);
  requireHost('guest', ...(arch === 'arm64' ? (['arm64Guest'] as const) : []));
  const context = { signal, onProgress };
  if (isSeries(kernel)) {
    if (kernelModules)
      throw rangeError('kernelModules', "left out for Debian's kernels", kernelModules);
    return { kernel: { ...(await fetchKernel(kernel, context, arch)), loopback }, context };
  }
  if (arch !== 'x64')
    throw rangeError('arch', "'x64' for a kernel that is given by its path", arch);
  return { kernel: await adoptKernel(kernel, kernelModules, context), context };
}

function environment(kernel: Kernel, added: LabOptions['env'] = {}): Record<string, string> {
  const inherited = Object.entries(process.env).filter(([name]) => INHERITED.test(name));
  const path = added.PATH ?? process.env.PATH ?? '/usr/bin:/bin';
  return {
    ...(Object.fromEntries(inherited) as Record<string, string>),
    TMPDIR: '/run/tmp',
    VIDEOBUF_LAB: kernel.series,
    ...added,
    // The lab's modprobe must come before the host's, and the command runs as root.
    PATH: `/run/lab:${path}:/usr/sbin:/sbin`,
  };
}

/** KVM can open and still fail to run a kernel, as under some hypervisors: booting is the test. */
async function runOnBest(
  machine: Omit<Machine, 'accel'>,
  run: RunContext,
  chosen: Accelerator | undefined,
): Promise<LabResult> {
  const attempt = async (accel: Accelerator, bootTimeout = Infinity): Promise<LabResult> => ({
    ...(await runGuest({ ...machine, accel }, run, bootTimeout)),
    release: machine.kernel.release,
    accel,
  });
  if (chosen) return attempt(chosen);
  if (machine.countInstructions || machine.kernel.arch !== 'x64' || !mayHaveKvm())
    return attempt('tcg');
  try {
    return await attempt('kvm', KVM_BOOT_TIMEOUT);
  } catch (error) {
    if (!hasCode(error, 'ERR_LAB_BOOT')) throw error;
    run.onProgress('KVM cannot boot the guest here, so it is emulated');
    return attempt('tcg');
  }
}

/** Fetches a kernel and builds its extra modules, all but vimc, so that runs need no network. */
export async function prepareLab(options?: PrepareLabOptions): Promise<void> {
  const checked = checkOptions(options, PREPARE_OPTIONS);
  const { kernel, context } = await start(checked);
  if (kernel.arch === 'x64' && !kernel.ownHeaders)
    for (const set of usualSets(kernel)) await buildExtraModules(kernel, set, context);
  await buildOwnModules(kernel, checked.modules ?? [], context);
}

/**
 * Runs a command as root in a virtual machine that has real V4L2 drivers and sees this system's
 * files. It resolves whatever the command's exit status. It rejects with one of these codes:
 *
 * - `ETIMEDOUT`: the time limit passed.
 * - `ERR_LAB_KERNEL_FAULT`: an oops, `BUG` or panic. A `WARNING` is none.
 * - `ERR_LAB_UNAVAILABLE`: the wrong platform, a missing package, or a kernel that cannot be had.
 * - `ERR_LAB_SETUP`: a driver did not load, a folder did not mount, or a module did not build.
 * - `ERR_LAB_BOOT`: QEMU or the kernel did not start.
 * - `ERR_LAB_STOPPED`: the guest ended before the command did.
 */
export async function runInLab(
  command: readonly string[],
  options?: LabOptions,
): Promise<LabResult> {
  const words = checkCommand(command);
  const checked = checkOptions(options, RUN_OPTIONS);
  const { drivers = [], countInstructions = false, accel, cwd = process.cwd() } = checked;
  if (countInstructions && accel === 'kvm') {
    throw rangeError('accel', "'tcg' when instructions are counted", accel);
  }
  if (checked.arch === 'arm64' && accel === 'kvm')
    throw rangeError('accel', "'tcg' for arm64", accel);
  const { udev = false } = checked;
  if (udev && checked.arch === 'arm64') throw rangeError('udev', 'left out for arm64', udev);
  if (udev) requireHost('udev');
  // A folder is mounted before those inside it, which it would otherwise hide.
  const writable = [...new Set(checked.writable)].sort();

  const { kernel, context } = await start(checked);
  const modules = await buildOwnModules(kernel, checked.modules ?? [], context);
  // Build these now. The guest would request them itself, but that would count against the
  // command's timeout.
  for (const [name = ''] of drivers) {
    const set = moduleSetOf(kernel, name);
    if (set && !provides(modules, name)) await buildExtraModules(kernel, set, context);
  }

  const { stdout = process.stdout, stderr = process.stderr, timeout = DEFAULT_TIMEOUT } = checked;
  const job = {
    command: words,
    cwd,
    env: environment(kernel, checked.env),
    drivers,
    writable,
    udev,
  };
  const scratch = await mkdtemp(join(tmpdir(), 'videobuf-lab-'));
  try {
    const initramfs = join(scratch, 'initramfs');
    await writeFile(initramfs, await buildInitramfs(kernel, { ...job, modules }));
    const run = {
      ...context,
      stdout,
      stderr,
      timeout,
      idleTimeout: checked.idleTimeout ?? Infinity,
    };
    const machine = { kernel, initramfs, countInstructions, lean: checked.lean ?? false, writable };
    return await runOnBest(machine, run, accel);
  } finally {
    await remove(scratch);
  }
}
