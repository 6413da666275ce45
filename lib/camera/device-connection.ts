import { Controls } from '../device/controls';
import { negotiate, type Wishes } from '../device/negotiate';
import { type Format, interpretFormat } from '../format/format';
import type { KernelNode } from '../kernel/kernel-port';
import type { Port } from '../port/port';
import { hasCode, V4l2Error } from '../util/errors';
import { delay, persist } from '../util/waiting';

export type CameraPort = Port<KernelNode>;

/** An unplugged USB device fails its calls like this for a moment, before the kernel takes its node away. */
const unplugSymptoms = ['EINVAL', 'EIO', 'ENOENT', 'EPROTO', 'ESHUTDOWN'];
const UNPLUG_STEP_MS = 100;

/** A camera's hold on its device: the open port, and the mode and controls that it is to have. */
export class DeviceConnection {
  readonly controls = new Controls(() => this.port.controls);
  /** Why the device cannot be reached, until it is back. */
  lost: Error | undefined;
  closed = false;
  #port: CameraPort;
  #wishes: Wishes;

  private constructor(
    port: CameraPort,
    public format: Format,
    wishes: Wishes,
  ) {
    this.#port = port;
    this.#wishes = { ...wishes, exact: undefined };
  }

  static async create(port: CameraPort, wishes: Wishes): Promise<DeviceConnection> {
    await port.followSignal();
    return new DeviceConnection(port, await negotiate(port, wishes), wishes);
  }

  /** The port that it had last, even if that is closed or gone. */
  get lastPort(): CameraPort {
    return this.#port;
  }

  get port(): CameraPort {
    if (this.closed)
      throw new V4l2Error('EBADF', 'the camera is closed', { path: this.#port.info.path });
    if (this.lost) throw this.lost;
    return this.#port;
  }

  async configure(given: Wishes): Promise<void> {
    const resized = given.width !== undefined || given.height !== undefined;
    // A stride is wrong or right for one mode only.
    const stride = given.stride ?? (resized || given.format ? undefined : this.#wishes.stride);
    this.format = await negotiate(this.port, { ...given, stride });
    const size = resized ? { width: given.width, height: given.height } : {};
    this.#wishes = { ...this.#wishes, ...given, ...size, stride, exact: undefined };
  }

  /** Before each stream: the signal, or another program, may have changed the format. */
  async refresh(): Promise<void> {
    const [was, stated] = [this.format, await this.port.getFormat()];
    const same = (['fourcc', 'width', 'height', 'fps'] as const).every(
      (key) => stated[key] === was[key],
    );
    this.format = same
      ? interpretFormat(stated, this.#wishes.stride)
      : await negotiate(this.port, this.#wishes);
  }

  /** Whether an error came of unplugging. If so the device is let go, and `lost` is set. */
  async checkLoss(error: Error): Promise<boolean> {
    if (this.lost) return true;
    const ask = (): Promise<unknown> => this.#port.getFormat().catch((failure: unknown) => failure);
    let verdict: unknown = hasCode(error, 'ENODEV') ? error : await ask();
    const suspect = this.#port.info.usbId !== undefined && hasCode(error, ...unplugSymptoms);
    for (let tries = suspect ? 10 : 0; tries > 0 && !hasCode(verdict, 'ENODEV'); tries--) {
      verdict = await delay(UNPLUG_STEP_MS).then(ask);
    }
    if (!hasCode(verdict, 'ENODEV')) return false;
    this.lost = verdict as Error;
    await this.#port.close(this.lost);
    return true;
  }

  /** Takes the device that has come back, and makes it as the lost one was. */
  async adopt(port: CameraPort): Promise<void> {
    this.#port = port;
    this.lost = undefined;
    const { fourcc, width, height, fps } = this.format;
    const restore = async (): Promise<void> => {
      this.format = await negotiate(port, {
        ...this.#wishes,
        format: [fourcc],
        width,
        height,
        fps,
      });
      await this.controls.restore(this.controls.remembered);
    };
    await persist(restore, (error) => !this.closed && !hasCode(error, 'ENODEV'));
  }

  /** Notes the controls as they are, whoever set them, for `adopt`. */
  async memorize(): Promise<void> {
    const before = this.controls.remembered;
    this.controls.remembered = {};
    const saved = await this.controls.save().catch(() => before);
    this.controls.remembered = { ...saved, ...this.controls.remembered };
  }
}
