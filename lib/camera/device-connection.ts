import { isAuto } from '../device/auto-format';
import { Controls } from '../device/controls';
import { adviseAuto } from '../device/format-advice';
import { mustSetFormat, negotiate, type FormatRequest } from '../device/negotiate';
import { type ColorSpace, correctColorSpace } from '../format/color-space';
import { describeFormat, type Format, interpretFormat } from '../format/format';
import type { KernelNode } from '../kernel/kernel-port';
import type { FieldOrder, Port } from '../port/port';
import { hasCode, V4l2Error } from '../util/errors';
import { withRemedy } from '../util/remedies';
import { rangeError } from '../util/validate';
import { delay, ignore, persist } from '../util/waiting';

export type CameraPort = Port<KernelNode>;

/** The user's options that override what the driver states. */
export interface Corrections {
  readonly fieldOrder: FieldOrder | undefined;
  readonly colorSpace: Partial<ColorSpace> | undefined;
}

/**
 * An unplugged USB device fails calls with these codes for a moment, before the kernel removes its
 * node.
 */
const unplugSymptoms = ['EINVAL', 'EIO', 'ENOENT', 'EPROTO', 'ESHUTDOWN'];
const UNPLUG_STEP_MS = 100;

/** A camera's hold on its device: the open port, and the mode and controls that it is to have. */
export class DeviceConnection {
  readonly controls: Controls;
  /** Why the device cannot be reached, until it is back. */
  lost: Error | undefined;
  closed = false;
  #port: CameraPort;
  #format: Format;
  #request: FormatRequest;
  /** A snapshot, or being replugged, has left the device in another mode than `format`. */
  #displaced = false;
  /** Reports that another format would meet the request. It is cleared after one use. */
  #warn: ((warning: Error) => void) | undefined;

  private constructor(
    port: CameraPort,
    format: Format,
    request: FormatRequest,
    readonly corrections: Corrections,
    controls?: Controls,
  ) {
    this.controls = controls ?? new Controls(() => this.port.controls);
    this.#port = port;
    this.#format = this.#corrected(format);
    this.#request = { ...request, exact: undefined };
  }

  static async create(
    port: CameraPort,
    request: FormatRequest,
    corrections: Corrections,
    warn: (warning: Error) => void,
  ): Promise<DeviceConnection> {
    await port.followSignal();
    const format = await negotiate(port, request);
    if (corrections.colorSpace?.matrix === 'rgb' && format.colorSpace.matrix !== 'rgb')
      throw rangeError('colorSpace.matrix', `a YUV matrix for ${format.fourcc.trim()}`, 'rgb');
    const connection = new DeviceConnection(port, format, request, corrections);
    connection.#warn = warn;
    await connection.#advise(request);
    return connection;
  }

  /** What the device granted, with the user's correction of its colours. */
  get format(): Format {
    return this.#format;
  }

  /** The most recent port, even if it is closed or unplugged. */
  get lastPort(): CameraPort {
    return this.#port;
  }

  get port(): CameraPort {
    if (this.closed)
      throw new V4l2Error('EBADF', 'the camera is closed', { path: this.#port.info.path });
    if (this.lost) throw this.lost;
    return this.#port;
  }

  /** The stride that was requested earlier, if `request` is for the present format and size. */
  strideFor({ format, width, height }: FormatRequest): number | undefined {
    const present = this.format;
    const sameSize = width === present.width && height === present.height;
    return sameSize && format?.join() === present.fourcc ? this.#request.stride : undefined;
  }

  /** Another hold on the same port, whose mode can be changed without changing `format`. */
  lend(): DeviceConnection {
    const { port, format, corrections, controls } = this;
    return new DeviceConnection(port, format, this.#request, corrections, controls);
  }

  /** Puts the mode back after `lend`. If that fails, it is tried again before anything depends on it. */
  async reclaim(lent: DeviceConnection): Promise<void> {
    this.lost ??= lent.lost;
    this.#displaced = true;
    // Other programs find a camera in the mode that it was left in, so this is done even if it is being closed.
    if (!this.lost) await this.#restoreMode(this.#port).catch(ignore);
  }

  async configure(given: FormatRequest): Promise<void> {
    if (this.#displaced) await this.#restoreMode(this.port);
    const resized = given.width !== undefined || given.height !== undefined;
    // A requested stride applies to one mode only.
    const stride = given.stride ?? (resized || given.format ? undefined : this.#request.stride);
    const { width, height, fps, keepSize } = this.#request;
    // 'auto' ignores the device's present mode, so the size and rate requested earlier still apply.
    const earlier = given.format?.some(isAuto) && {
      keepSize: keepSize ?? (width ?? height) !== undefined,
      fps: given.exact ? undefined : fps,
    };
    this.#format = this.#corrected(await negotiate(this.port, { ...earlier, ...given, stride }));
    const size = resized ? { width: given.width, height: given.height } : {};
    this.#request = { ...this.#request, ...given, ...size, stride, exact: undefined };
    // Pin the format that 'auto' chose, so that it is restored if another program changes it.
    if (!given.format && this.#request.format?.some(isAuto))
      this.#request.format = [this.format.fourcc];
    await this.#advise(given);
  }

  /** Call before each stream, since the signal or another program may have changed the format. */
  async refresh(): Promise<void> {
    if (this.#displaced) await this.#restoreMode(this.port);
    const [was, stated] = [this.format, await this.port.getFormat()];
    const same = (['fourcc', 'width', 'height', 'fps'] as const).every(
      (key) => stated[key] === was[key],
    );
    // The format is forced here and not at open, because opening must work while another program
    // streams.
    const force = mustSetFormat(this.port);
    this.#format = this.#corrected(
      same && !force
        ? interpretFormat(stated, this.#request.stride)
        : await negotiate(this.port, { ...this.#request, force }),
    );
  }

  /**
   * Call before each stream, to write again the controls that were set through this camera. If the
   * device may reset controls as it starts, this returns a function to call at the first frame
   * instead.
   */
  async applyControls(): Promise<(() => Promise<void>) | undefined> {
    const { controls } = this;
    if (!(await controls.anyChosen())) return undefined;
    if (this.port.traits.losesControls) return () => controls.reapply();
    await controls.reapply();
    return undefined;
  }

  /** Whether an error was caused by unplugging. If so, the port is closed and `lost` is set. */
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

  /** Switches to the replugged device, and restores its format and controls. */
  async adopt(port: CameraPort): Promise<void> {
    this.#port = port;
    this.lost = undefined;
    await port.node?.identity.watchIdentical();
    this.#displaced = true;
    const restore = async (): Promise<void> => {
      await this.#restoreMode(port);
      await this.controls.restoreSettings();
    };
    await persist(restore, (error) => !this.closed && !hasCode(error, 'ENODEV'));
  }

  /**
   * Prepares for a reconnection: records every control's value, and starts tracking identical
   * cameras.
   */
  async rememberSettings(): Promise<void> {
    if (!this.closed && !this.lost) await this.#port.node?.identity.watchIdentical();
    await this.controls.rememberSettings().catch(ignore);
  }

  async #restoreMode(port: CameraPort): Promise<void> {
    const { fourcc, width, height, fps } = this.format;
    const request = { ...this.#request, format: [fourcc], width, height, fps };
    this.#format = this.#corrected(await negotiate(port, request));
    this.#displaced = false;
  }

  #corrected(format: Format): Format {
    const correction = this.corrections.colorSpace;
    if (!correction) return format;
    const colorSpace = correctColorSpace(format.fourcc, format.colorSpace, correction);
    return Object.freeze({ ...format, colorSpace });
  }

  async #advise(request: FormatRequest): Promise<void> {
    if (request.format || !this.#warn) return;
    const advice = await adviseAuto(this.#port, request, this.format).catch(ignore);
    if (!advice) return;
    const miss = `${this.#port.info.path} gives ${describeFormat(this.format)}, the nearest in its present format`;
    this.#warn(
      withRemedy(
        (terms) => `${miss}; ${advice(terms)}`,
        (text) => new Error(text),
      ),
    );
    this.#warn = undefined;
  }
}
