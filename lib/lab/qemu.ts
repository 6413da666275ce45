import { accessSync, constants, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Kernel } from './kernel';

export const ACCELERATORS = ['kvm', 'tcg'] as const;
export type Accelerator = (typeof ACCELERATORS)[number];

/** The guest's channels to the host. QEMU inherits each as a socket, from descriptor 3 on. */
export const CHANNELS = ['console', 'control', 'build', 'stdout', 'stderr'] as const;
export type GuestChannel = (typeof CHANNELS)[number];
export const descriptorOf = (channel: GuestChannel): number => 3 + CHANNELS.indexOf(channel);

export interface Machine {
  kernel: Kernel;
  initramfs: string;
  accel: Accelerator;
  countInstructions: boolean;
  lean: boolean;
  writable: readonly string[];
}

export const EMULATORS = { x64: 'qemu-system-x86_64', arm64: 'qemu-system-aarch64' };
/** The Raspberry Pi 4's. */
const ARM_CPU = 'cortex-a72';
const CONSOLES = { x64: 'console=ttyS0', arm64: 'console=ttyAMA0' };

const KERNEL_ARGUMENTS = [
  'loglevel=5',
  // An oops ends the guest at once, where it could otherwise hang on a lock until the time limit.
  'oops=panic panic=-1',
  // A busy host starves the guest's clocks, which the kernel would take for broken hardware.
  'no_timer_check nowatchdog tsc=reliable',
  'cryptomgr.notests',
];

/** Whether KVM is worth trying. Without the CPU's help it can open and still run nothing. */
export function mayHaveKvm(): boolean {
  try {
    accessSync('/dev/kvm', constants.R_OK | constants.W_OK);
    return /^flags.*\b(vmx|svm)\b/m.test(readFileSync('/proc/cpuinfo', 'utf8'));
  } catch {
    return false;
  }
}

function cpuOptions({ kernel, accel, countInstructions, lean }: Machine): string {
  const [fullCpu, leanCpu] = kernel.arch === 'x64' ? ['max', 'Nehalem'] : [ARM_CPU, ARM_CPU];
  // One guest nanosecond is one instruction, and idle time is skipped.
  if (countInstructions) return `-accel tcg -cpu ${fullCpu} -smp 1 -icount shift=0,sleep=off`;
  if (accel === 'kvm') return '-accel kvm -cpu host -smp 2';
  return lean
    ? `-accel tcg,thread=single -cpu ${leanCpu} -smp 1`
    : `-accel tcg,thread=multi -cpu ${fullCpu} -smp 2`;
}

function share(tag: string, folder: string, access: string): string[] {
  const path = folder.replaceAll(',', ',,');
  return [
    ...['-fsdev', `local,id=${tag},path=${path},security_model=none,multidevs=remap,${access}`],
    ...['-device', `virtio-9p-pci,fsdev=${tag},mount_tag=${tag}`],
  ];
}

export function qemuArguments(machine: Machine): string[] {
  const ports = CHANNELS.filter((channel) => channel !== 'console');
  const fixed = [
    '-nodefaults -no-user-config -no-reboot -display none -nic none -m 2048',
    ...(machine.kernel.arch === 'arm64' ? ['-machine virt'] : []),
    cpuOptions(machine),
    ...CHANNELS.map((name) => `-chardev socket,id=${name},fd=${descriptorOf(name)}`),
    '-serial chardev:console -device virtio-serial-pci,max_ports=8',
    ...ports.map((name) => `-device virtserialport,chardev=${name},name=${name}`),
  ];
  // Mitigations only slow emulation down, but a count should include what real kernels run.
  const mitigations = machine.countInstructions || machine.accel === 'kvm' ? 'auto' : 'off';
  // With a library at the same address in every process, QEMU translates its code only once.
  const addresses = machine.lean && machine.accel === 'tcg' ? ['norandmaps'] : [];
  const kernelArguments = [...KERNEL_ARGUMENTS, `mitigations=${mitigations}`, ...addresses];
  return [
    ...fixed.flatMap((line) => line.split(' ')),
    ...['-kernel', join(machine.kernel.folder, 'vmlinuz'), '-initrd', machine.initramfs],
    ...['-append', [CONSOLES[machine.kernel.arch], ...kernelArguments].join(' ')],
    ...share('host', '/', 'readonly=on'),
    ...machine.writable.flatMap((folder, index) => share(`share${index}`, folder, 'readonly=off')),
  ];
}
