import { types } from 'node:util';
import { describeFormat, type Format, rawPlanes } from '../format/format';
import { isJpeg } from '../format/fourcc';
import { layOutPlanes, type RawPlaneLayout, totalSize } from '../format/layout';
import { type Plane, splitPlanes } from '../format/picture';
import { assumedColors, chunkColors } from '../frame/chunk-colors';
import { Frame } from '../frame/frame';
import { needsRecoding, recode } from '../image/recode';
import { rangeError, typeError } from '../util/validate';
import type { Memory } from '../vb2/memory';

/** A frame, or the bytes of one. */
export type FrameInput = Frame | Uint8Array;

/** Formats that differ only in whether their planes share one buffer. */
const joined: Readonly<Record<string, string>> = {
  NM12: 'NV12',
  NM21: 'NV21',
  NM16: 'NV16',
  NM61: 'NV61',
  YM12: 'YU12',
  YM21: 'YV12',
  YM16: '422P',
};
const family = (fourcc: string): string => (isJpeg(fourcc) ? 'MJPG' : (joined[fourcc] ?? fourcc));

/**
 * Puts frames into the strides and the colour space that a device states. A codec's buffers may be
 * larger than the `visible` picture.
 */
export class Packer {
  /** The bytes of a tightly packed frame; `undefined` where frames vary in size. */
  readonly frameSize: number | undefined;
  /** The same with the device's own padding. */
  readonly paddedSize: number;
  readonly #target: readonly RawPlaneLayout[] | undefined;
  readonly #tight: readonly RawPlaneLayout[] | undefined;

  constructor(
    private readonly format: Format,
    private readonly visible: { width: number; height: number },
    /** The user has said what the frames are in, which holds for those that were given no colour space. */
    private readonly colorsDeclared = false,
  ) {
    this.#target = rawPlanes(format);
    this.#tight = this.#target && layOutPlanes(format.fourcc, visible.width, visible.height);
    this.frameSize = this.#tight && totalSize(this.#tight);
    this.paddedSize = totalSize(format.planes);
  }

  /** Throws unless it is one frame of the right format and size. */
  check(input: unknown): asserts input is FrameInput {
    const { frameSize, paddedSize } = this;
    const { width, height } = this.visible;
    const wanted = describeFormat({ fourcc: this.format.fourcc, width, height, fps: undefined });
    if (input instanceof Frame) {
      const came = describeFormat({
        fourcc: input.fourcc,
        width: input.width,
        height: input.height,
        fps: undefined,
      });
      if (family(input.fourcc) !== family(this.format.fourcc)) {
        throw rangeError('frame', `${wanted} (frame.convert() changes the format)`, came);
      }
      if (frameSize !== undefined) {
        if (input.width !== width || input.height !== height)
          throw rangeError('frame', wanted, came);
        // Only a damaged frame's length is checked, since reading `data` would map a DMABUF that
        // may only be passed on.
        if (input.damaged && input.data.length < frameSize)
          throw rangeError('frame', `all of ${wanted}`, `${input.data.length} bytes`);
        return;
      }
    } else if (!types.isUint8Array(input)) {
      throw typeError('frame', 'a Frame, Buffer or Uint8Array', input);
    }
    const { length } = input instanceof Frame ? input.data : input;
    if (
      frameSize === undefined
        ? length > 0 && length <= paddedSize
        : length === frameSize || length === paddedSize
    )
      return;
    const sizes =
      frameSize === undefined
        ? `1 to ${paddedSize}`
        : [...new Set([frameSize, paddedSize])].join(' or ');
    throw rangeError('frame', `${sizes} bytes for ${wanted}`, `${length} bytes`);
  }

  /**
   * The payload size of each memory plane, if the frame already has the device's layout and colour
   * space.
   */
  sizesInPlace(frame: Frame): number[] | undefined {
    if (!this.#target) return this.format.planes.length === 1 ? [frame.data.length] : undefined;
    if (needsRecoding(frame.fourcc, frame.colorSpace, this.format.colorSpace)) return undefined;
    const same = this.#target.every((plane, index) =>
      (['stride', 'offset', 'size', 'memoryPlane'] as const).every(
        (key) => plane[key] === frame.layout[index]?.[key],
      ),
    );
    return same ? this.#payloads() : undefined;
  }

  /** Copies a checked frame in, and gives the payload of each memory plane. */
  pack(input: FrameInput, memories: readonly Memory[]): number[] {
    const [target, tight] = [this.#target, this.#tight];
    const bytes = (): Buffer =>
      input instanceof Frame
        ? input.data
        : Buffer.from(input.buffer, input.byteOffset, input.length);
    if (!target || !tight) {
      return splitPlanes(bytes(), this.format.planes).map(({ data }, plane) => {
        memories[plane]?.write(0, data);
        return data.length;
      });
    }
    const sources =
      input instanceof Frame
        ? input.planes
        : splitPlanes(bytes(), input.length === this.frameSize ? tight : target);
    this.#inDeviceColors(input, sources).forEach(({ data, stride }, index) => {
      const to = target[index] as RawPlaneLayout;
      const { rows, rowBytes } = tight[index] as RawPlaneLayout;
      const memory = memories[to.memoryPlane] as Memory;
      if (stride === to.stride)
        return memory.write(
          to.offset,
          data.subarray(0, Math.min(to.size, memory.length - to.offset)),
        );
      for (let row = 0; row < rows; row++) {
        memory.write(
          to.offset + row * to.stride,
          data.subarray(row * stride, row * stride + rowBytes),
        );
      }
    });
    return this.#payloads().map((size, plane) => Math.min(size, memories[plane]?.length ?? 0));
  }

  /** Bytes of unknown origin are taken to be in the device's colour space already. */
  #inDeviceColors(input: FrameInput, planes: readonly Plane[]): readonly Plane[] {
    const { fourcc, colorSpace: wanted } = this.format;
    const colorSpace = input instanceof Frame ? input.colorSpace : chunkColors.get(input);
    if (!colorSpace || (this.colorsDeclared && assumedColors.has(colorSpace))) return planes;
    if (!needsRecoding(fourcc, colorSpace, wanted)) return planes;
    const { width, height } = this.visible;
    return recode({ fourcc, width, height, colorSpace, planes }, wanted);
  }

  #payloads(): number[] {
    const { planes, bufferSizes } = this.format;
    return bufferSizes.map((_, index) =>
      totalSize(planes.filter((plane) => plane.memoryPlane === index)),
    );
  }
}
