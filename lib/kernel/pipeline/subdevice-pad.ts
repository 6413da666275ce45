import type { Mode } from '../../format/modes';
import type { RawPadFormat } from '../../native/ioctls';
import type { V4l2Error } from '../../util/errors';
import type { Handle } from '../file/handle';
import { codeOf } from '../file/system-error';
import { toInterval, toRate } from '../node/formats';

/** A trial format belongs to one open file, and changes nothing in the hardware. */
export const TRIAL = 0;
export const ACTIVE = 1;

const VBLANK = 0x009e0901;
const HBLANK = 0x009e0902;
const PIXEL_RATE = 0x009f0902;

/** Whether a link may have these at its two ends. */
export const samePicture = (a: RawPadFormat, b: RawPadFormat): boolean =>
  (['code', 'width', 'height', 'field'] as const).every((key) => a[key] === b[key]);

/** One pad of an open subdevice, in the kernel's terms. */
export class SubdevicePad {
  constructor(
    readonly handle: Handle,
    readonly index: number,
  ) {}

  error(errno: number, ioctl: string, asked: string): V4l2Error {
    const reasons: Record<string, string> = {
      EINVAL: `the subdevice has no pad ${this.index} with ${asked}`,
      EBUSY: 'a stream is running through this subdevice',
      EPERM: 'the subdevice is read-only; its video node sets it',
    };
    return this.handle.error(errno, ioctl, reasons[codeOf(errno)]);
  }

  async codes(which = ACTIVE): Promise<number[]> {
    const asked = { pad: this.index, which };
    const entries = await this.handle.enumerate('VIDIOC_SUBDEV_ENUM_MBUS_CODE', asked);
    return [...new Set(entries.map(({ code }) => code))];
  }

  async sizes(code: number, withRates: boolean): Promise<Omit<Mode, 'fourcc'>[]> {
    const asked = { pad: this.index, which: ACTIVE, code };
    const side = (min: number, max: number): Mode['width'] =>
      min === max ? min : { min, max, step: 1 };
    const sizes: Omit<Mode, 'fourcc'>[] = [];
    for (const size of await this.handle.enumerate('VIDIOC_SUBDEV_ENUM_FRAME_SIZE', asked)) {
      const largest = { ...asked, width: size.max_width, height: size.max_height };
      const intervals = withRates
        ? await this.handle.enumerate('VIDIOC_SUBDEV_ENUM_FRAME_INTERVAL', largest)
        : [];
      sizes.push({
        width: side(size.min_width, size.max_width),
        height: side(size.min_height, size.max_height),
        fps: [...new Set(intervals.flatMap(({ interval }) => toRate(interval) ?? []))],
      });
    }
    return sizes;
  }

  async getFormat(which = ACTIVE): Promise<RawPadFormat> {
    const reply = await this.handle.attempt('VIDIOC_SUBDEV_G_FMT', { pad: this.index, which });
    if (reply.errno < 0) throw this.error(reply.errno, 'VIDIOC_SUBDEV_G_FMT', 'a format');
    return reply.format;
  }

  /**
   * Returns the granted format. An unchanged format is not set again, since that would reset the
   * pad's crop.
   */
  async setFormat(format: RawPadFormat): Promise<RawPadFormat> {
    const present = await this.getFormat();
    if (samePicture(present, format)) return present;
    const request = { pad: this.index, which: ACTIVE, format };
    const reply = await this.handle.attempt('VIDIOC_SUBDEV_S_FMT', request);
    if (reply.errno < 0) throw this.error(reply.errno, 'VIDIOC_SUBDEV_S_FMT', 'this format');
    return reply.format;
  }

  /** Whether it would take this format's code. The trial formats of later pads follow. */
  async accepts(format: RawPadFormat): Promise<boolean> {
    const request = { pad: this.index, which: TRIAL, format };
    const reply = await this.handle.attempt('VIDIOC_SUBDEV_S_FMT', request);
    return reply.errno === 0 && reply.format.code === format.code;
  }

  async getRate(): Promise<number | undefined> {
    const reply = await this.handle.attempt('VIDIOC_SUBDEV_G_FRAME_INTERVAL', { pad: this.index });
    const stated = reply.errno === 0 ? toRate(reply.interval) : undefined;
    const raster = stated ? undefined : await this.#raster();
    return raster ? raster.lineRate / (raster.height + raster.blankLines) : stated;
  }

  /** Does nothing where the rate cannot be set. The driver keeps it within its limits. */
  async setRate(fps: number): Promise<void> {
    const { handle } = this;
    const name = 'VIDIOC_SUBDEV_S_FRAME_INTERVAL';
    const { errno } = await handle.attempt(name, { pad: this.index, interval: toInterval(fps) });
    if (errno === 0) return;
    if (!['ENOTTY', 'EINVAL'].includes(codeOf(errno))) throw this.error(errno, name, 'a rate');
    const raster = await this.#raster();
    if (!raster) return;
    const lines = Math.round(raster.lineRate / fps) - raster.height;
    const controls = [{ id: VBLANK, value: Math.min(Math.max(lines, 0), 0x7fffffff) }];
    const reply = await handle.attempt('VIDIOC_S_EXT_CTRLS', { controls });
    // EACCES means that the blanking control is read-only.
    if (reply.errno < 0 && codeOf(reply.errno) !== 'EACCES')
      throw this.error(reply.errno, 'VIDIOC_S_EXT_CTRLS', 'this rate');
  }

  /** A raw sensor states no rate: that follows from its pixel clock and its blanking. */
  async #raster(): Promise<{ lineRate: number; height: number; blankLines: number } | undefined> {
    const reply = await this.handle.attempt('VIDIOC_G_EXT_CTRLS', {
      controls: [
        { id: PIXEL_RATE, value64: 0n },
        { id: HBLANK, value: 0 },
        { id: VBLANK, value: 0 },
      ],
    });
    const [clock, across, down] = reply.controls;
    if (reply.errno < 0 || !clock?.value64) return undefined;
    const { width, height } = await this.getFormat();
    const lineRate = Number(clock.value64) / (width + (across?.value ?? 0));
    return { lineRate, height, blankLines: down?.value ?? 0 };
  }
}
