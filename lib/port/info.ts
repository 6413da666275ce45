/** What a node is for. `'unknown'` is one that could not be opened. */
export type DeviceKind =
  | 'camera'
  | 'output'
  | 'codec'
  | 'metadata'
  | 'touch'
  | 'vbi'
  | 'sdr'
  | 'radio'
  | 'subdevice'
  | 'pipeline'
  | 'unknown';

/** A V4L2 node. Its texts come from the device: treat them as text, not as markup or commands. */
export interface DeviceInfo {
  readonly path: string;
  readonly name: string;
  readonly driver: string;
  readonly bus: string;
  readonly kind: DeviceKind;
  /** This node's `V4L2_CAP_*` bits as names, such as `'video-capture'` and `'streaming'`. */
  readonly capabilities: readonly string[];
  /** Which of its device's nodes it is. Unlike the number in `path`, this survives replugging. */
  readonly index: number;
  /** A link under /dev/v4l that survives replugging, where udev made one. */
  readonly stablePath?: string;
  /** The USB vendor and product, such as `'046d:0825'`. */
  readonly usbId?: string;
  readonly serial?: string;
  /** Why it could not be opened, such as `'EACCES'`. The rest then comes from sysfs. */
  readonly error?: string;
}
