import { openDevice } from '../device/device';
import { eachDevice } from '../kernel/discovery/devices';
import { V4l2Error } from '../util/errors';
import { boolean, checkOptions, integer, oneOf } from '../util/validate';

/** The capability that each of vivid's nodes is known by. */
const roles = {
  capture: 'video-capture',
  output: 'video-output',
  'meta-capture': 'meta-capture',
  'meta-output': 'meta-output',
  'vbi-capture': 'vbi-capture',
  'vbi-output': 'vbi-output',
  sdr: 'sdr-capture',
  touch: 'touch',
} as const;

export type VividRole = keyof typeof roles;

/**
 * The path of one of vivid's nodes. `multiplanar` picks an instance by its API, and `instance`
 * counts among those that match. It rejects if there is none, so that a test fails and never skips.
 */
export async function findVivid(
  role: VividRole = 'capture',
  options?: { multiplanar?: boolean; instance?: number },
): Promise<string> {
  const wanted = roles[oneOf(Object.keys(roles) as VividRole[])(role, 'role')];
  const { multiplanar, instance = 0 } = checkOptions(options, {
    multiplanar: boolean,
    instance: integer(0, 63),
  });
  let skip = instance;
  for await (const { driver, capabilities, kind, path } of eachDevice()) {
    const capability = capabilities.find((name) => name.startsWith(wanted));
    if (driver !== 'vivid' || !capability || (kind === 'touch') !== (role === 'touch')) continue;
    if (
      (multiplanar ?? capability.endsWith('mplane')) === capability.endsWith('mplane') &&
      skip-- === 0
    )
      return path;
  }
  const remedy = `run under "videobuf lab", or "sudo modprobe vivid n_devs=2 multiplanar=1,2"`;
  throw new V4l2Error('ENOENT', `vivid has no such '${role}' node; ${remedy}`);
}

/** Each fault's control, and the value that brings it on. */
const faults = {
  /** The next buffer has the error flag. */
  'buffer-error': ['inject_v4l2_buf_flag_error', 1],
  /** The next call of that ioctl fails with `EINVAL`. */
  reqbufs: ['inject_vidioc_reqbufs_error', 1],
  qbuf: ['inject_vidioc_qbuf_error', 1],
  streamon: ['inject_vidioc_streamon_error', 1],
  'request-validation': ['inject_req_validate_error', 1],
  /** The running stream fails with `EIO`. */
  fatal: ['inject_fatal_streaming_error', 1],
  /** Every node gives `ENODEV` until all have been closed. */
  disconnect: ['disconnect', 1],
  /** This percentage of frames is lost. */
  drop: ['percentage_of_dropped_buffers', 50],
  /** From the next start, the counter or the clock wraps soon. */
  'wrap-sequence': ['wrap_sequence_number', 1],
  'wrap-timestamp': ['wrap_timestamp', 1],
} as const;

export type VividFault = keyof typeof faults;

/** Makes vivid go wrong. `drop` takes a percentage; a `value` of 0 ends that and the two wraps. */
export async function injectVividFault(
  device: string | number,
  fault: VividFault,
  value?: number,
): Promise<void> {
  const [control, usual] = faults[oneOf(Object.keys(faults) as VividFault[])(fault, 'fault')];
  const setting = integer(0, 100)(value ?? usual, 'value');
  const node = await openDevice(device);
  try {
    const { driver, path } = node.info;
    if (driver !== 'vivid')
      throw new V4l2Error('EINVAL', `this node's driver is '${driver}', not vivid`, { path });
    await node.controls.set({ [control]: setting });
  } finally {
    await node.close();
  }
}
