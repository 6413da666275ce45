import { toColorimetry } from '../../format/color-space';
import type { StatedFormat } from '../../format/format';
import { codeToFourcc, fourccToCode } from '../../format/fourcc';
import type { Mode } from '../../format/modes';
import type { Fraction } from '../../native/ioctls';
import type { DriverFormatRequest } from '../../port/port';
import { hasCode } from '../../util/errors';
import { type BufferType, bufferTypes, fields } from '../../vb2/types';
import type { Handle } from '../file/handle';

const COMPRESSED = 1;
const CONTINUOUS_BYTESTREAM = 4;
const DYN_RESOLUTION = 8;
/** All the services of 625-line and of 525-line television. The driver keeps those that it has. */
const SLICED_SERVICES = 0x5401;

export function toRate({ numerator, denominator }: Fraction): number | undefined {
  return numerator > 0 && denominator > 0 ? denominator / numerator : undefined;
}

/** The frame interval for a rate. 29.97 and similar NTSC rates become fractions of 1001. */
export function toInterval(fps: number): Fraction {
  if (Number.isInteger(fps)) return { numerator: 1, denominator: fps };
  const ntsc = Math.round(fps * 1.001);
  if (Math.abs(fps * 1.001 - ntsc) < 1e-4 * fps)
    return { numerator: 1001, denominator: ntsc * 1000 };
  return { numerator: 10000, denominator: Math.round(fps * 10000) };
}

export interface FormatEntry {
  fourcc: string;
  compressed: boolean;
  /** A decoder takes it cut anywhere, not only between frames. */
  bytestream: boolean;
  /** A decoder promises to find the size in the stream, and to report it. */
  announcesSize: boolean;
}

/** The formats, sizes and rates of one of a real device's queues. */
export class KernelFormats {
  readonly #code: number;

  constructor(
    protected readonly handle: Handle,
    readonly type: BufferType,
  ) {
    this.#code = bufferTypes[type];
  }

  async entries(): Promise<FormatEntry[]> {
    const entries = await this.handle.enumerate('VIDIOC_ENUM_FMT', { type: this.#code });
    return entries.map(({ pixelformat, flags }) => ({
      fourcc: codeToFourcc(pixelformat),
      compressed: (flags & COMPRESSED) !== 0,
      bytestream: (flags & CONTINUOUS_BYTESTREAM) !== 0,
      announcesSize: (flags & DYN_RESOLUTION) !== 0,
    }));
  }

  async fourccs(): Promise<string[]> {
    return [...new Set((await this.entries()).map((entry) => entry.fourcc))];
  }

  async modes(fourcc: string, withRates: boolean): Promise<Mode[]> {
    const pixel_format = fourccToCode(fourcc);
    const modes = new Map<string, Mode>();
    for (const size of await this.handle.enumerate('VIDIOC_ENUM_FRAMESIZES', { pixel_format })) {
      const range = size.stepwise;
      const width = range
        ? { min: range.min_width, max: range.max_width, step: range.step_width || 1 }
        : size.width;
      const height = range
        ? { min: range.min_height, max: range.max_height, step: range.step_height || 1 }
        : size.height;
      const key = JSON.stringify([width, height]);
      if (modes.has(key)) continue;
      const asked = {
        pixel_format,
        width: range?.max_width ?? size.width,
        height: range?.max_height ?? size.height,
      };
      modes.set(key, { fourcc, width, height, fps: withRates ? await this.#rates(asked) : [] });
    }
    return [...modes.values()];
  }

  async getFormat(): Promise<StatedFormat> {
    const type = this.#code;
    const [raw, parameters] = await Promise.all([
      this.handle.ioctl('VIDIOC_G_FMT', { type }),
      this.handle.attempt('VIDIOC_G_PARM', { type }),
    ]);
    // Formats that are not pictures, such as VBI and metadata, lack some of these fields.
    const { pixelformat = 0, width = 0, height = 0, field = 1 } = raw as Partial<typeof raw>;
    return {
      fourcc: pixelformat === 0 ? '' : codeToFourcc(pixelformat),
      width,
      height,
      fps: parameters.errno === 0 ? toRate(parameters.timeperframe) : undefined,
      field: fields[field] ?? 'any',
      memoryPlanes: raw.planes.map((plane) => ({
        stride: plane.bytesperline,
        size: plane.sizeimage,
      })),
      colorimetry: raw,
    };
  }

  async setFormat(request: DriverFormatRequest): Promise<void> {
    const {
      fourcc,
      width,
      height,
      stride = 0,
      bufferSize = 0,
      field = 'any',
      colorSpace,
    } = request;
    await this.handle.ioctl('VIDIOC_S_FMT', {
      type: this.#code,
      pixelformat: fourcc === '' ? 0 : fourccToCode(fourcc),
      width,
      height,
      field: fields.indexOf(field),
      planes: [{ bytesperline: stride, sizeimage: bufferSize }],
      service_set: SLICED_SERVICES,
      ...(colorSpace && toColorimetry(colorSpace)),
    });
  }

  async setRate(fps: number): Promise<void> {
    const argument = { type: this.#code, timeperframe: toInterval(fps) };
    try {
      await this.handle.ioctl('VIDIOC_S_PARM', argument);
    } catch (error) {
      if (!hasCode(error, 'ENOTTY', 'EINVAL')) throw error;
    }
  }

  async #rates(size: {
    pixel_format: number;
    width: number;
    height: number;
  }): Promise<Mode['fps']> {
    const intervals = await this.handle.enumerate('VIDIOC_ENUM_FRAMEINTERVALS', size);
    const range = intervals[0]?.stepwise;
    if (!range) return [...new Set(intervals.flatMap(({ discrete }) => toRate(discrete) ?? []))];
    const [min, max] = [toRate(range.max), toRate(range.min)];
    return min && max ? { min, max } : [];
  }
}
