// Choosing a memory-to-memory device, and the order in which its two formats must be set.
import { USUAL } from '../device/auto-format';
import { findNode } from '../device/open-port';
import type { ColorSpace } from '../format/color-space';
import { describeFormat, type Format, interpretFormat } from '../format/format';
import { findFourcc, fourccToCode } from '../format/fourcc';
import type { Size } from '../format/picture';
import { KernelNode, type KernelPort } from '../kernel/kernel-port';
import type { FormatEntry } from '../kernel/node/formats';
import type { DriverFormatRequest } from '../port/port';
import { V4l2Error } from '../util/errors';
import { ignore } from '../util/waiting';
import { bufferTypes } from '../vb2/types';

/** One side of a codec, checked. */
export interface Side {
  readonly fourcc: string;
  readonly width?: number;
  readonly height?: number;
  readonly fps?: number;
}

/** The part of a buffer that is the picture. */
export interface Visible extends Size {
  readonly left?: number;
  readonly top?: number;
}

/** The size, stride and colour space of the input frames. */
export interface InputFormat extends Size {
  readonly stride?: number;
  readonly colorSpace?: ColorSpace;
}

const SELECT_CROP = 0;
const SELECT_COMPOSE = 0x100;
/** Sizes a decoder's input buffers, where the stream's own size is not known beforehand. */
const LIKELY_LARGEST: Size = { width: 1920, height: 1088 };

/** An open codec. V4L2 calls the side that takes frames "output", and the side that gives them "capture". */
export class CodecSetup {
  private constructor(
    readonly node: KernelNode,
    readonly sink: KernelPort,
    readonly results: KernelPort,
    readonly input: Side,
    readonly output: Side,
    readonly kind: 'encoder' | 'decoder' | 'converter',
    /** What the driver says of the format that it takes. */
    readonly taken: FormatEntry,
  ) {}

  /** Without a path, the first device that takes the one format and gives the other. */
  static async open(path: string | undefined, input: Side, output: Side): Promise<CodecSetup> {
    const suits = async ({
      kind,
      path: candidate,
    }: {
      kind: string;
      path: string;
    }): Promise<boolean> => {
      const setup =
        kind === 'codec'
          ? await CodecSetup.open(candidate, input, output).catch(ignore)
          : undefined;
      await setup?.node.close();
      return setup !== undefined;
    };
    const lack = `no codec was found that turns ${input.fourcc} into ${output.fourcc}`;
    const node = await KernelNode.open(path ?? (await findNode(suits, lack)));
    try {
      return await CodecSetup.#examine(node, input, output);
    } catch (error) {
      await node.close();
      throw error;
    }
  }

  static async #examine(node: KernelNode, input: Side, output: Side): Promise<CodecSetup> {
    const { kind, path } = node.info;
    if (kind !== 'codec')
      throw new V4l2Error('EINVAL', `this is not a codec, but a node of kind '${kind}'`, { path });
    const [sink, results] = [node.videoPort('output'), node.videoPort('capture')];
    const find = async (port: KernelPort, { fourcc }: Side, verb: string): Promise<FormatEntry> => {
      const entries = await port.entries();
      const names = entries.map((entry) => entry.fourcc);
      const entry = entries.find((each) => each.fourcc === findFourcc(fourcc, names));
      if (entry) return entry;
      const reason = `the codec does not ${verb} ${fourcc}; it ${verb}s ${names.join(', ')}`;
      throw new V4l2Error('EINVAL', reason, { ioctl: 'VIDIOC_ENUM_FMT', path });
    };
    // What an encoder takes depends on what it is set to give.
    const coded = (await results.entries()).filter((entry) => entry.compressed);
    const codedNames = coded.map((entry) => entry.fourcc);
    const fourcc = findFourcc(output.fourcc, codedNames);
    if (fourcc) await results.setFormat({ ...LIKELY_LARGEST, fourcc });
    const taken = await find(sink, input, 'take');
    // What a decoder gives depends on what it is set to take.
    if (taken.compressed) await sink.setFormat({ ...LIKELY_LARGEST, fourcc: taken.fourcc });
    const given = await find(results, output, 'give');
    const role = taken.compressed ? 'decoder' : given.compressed ? 'encoder' : 'converter';
    const sides = [
      { ...input, fourcc: taken.fourcc },
      { ...output, fourcc: given.fourcc },
    ] as const;
    return new CodecSetup(node, sink, results, ...sides, role, taken);
  }

  /** Sets both formats for input frames like `source`, and returns the granted input format. */
  async configureInput(source: InputFormat | undefined): Promise<Format> {
    const { sink, input, output } = this;
    if (this.kind === 'decoder') return this.#configureDecoder(source);
    if (!source)
      throw new TypeError(
        'input.width and input.height are needed, since bytes do not tell their size',
      );
    const size = { width: source.width, height: source.height };
    const resultFormat = {
      fourcc: output.fourcc,
      width: output.width ?? size.width,
      height: output.height ?? size.height,
      field: 'none',
      // Some drivers have one colour space for both sides, and take it from whichever was set last.
      colorSpace: source.colorSpace,
    } as const;
    await this.#setBoth({ ...source, fourcc: input.fourcc, field: 'none' }, resultFormat);
    if (input.fps !== undefined) await sink.setRate(input.fps);
    const format = await this.#granted(sink, input);
    if (format.width === size.width && format.height === size.height) return format;
    // A codec that works in blocks rounds its buffers up, and is told which part is the picture.
    const r = { left: 0, top: 0, ...size };
    const crop = await this.node.handle.attempt('VIDIOC_S_SELECTION', {
      type: bufferTypes[sink.type],
      target: SELECT_CROP,
      r,
    });
    if (crop.errno === 0 && crop.r.width === size.width && crop.r.height === size.height)
      return format;
    const reason = `the codec cannot take ${size.width}x${size.height}; the nearest is ${describeFormat(format)}`;
    throw new V4l2Error('EINVAL', reason, { ioctl: 'VIDIOC_S_FMT', path: this.node.info.path });
  }

  /** The size and rate of an encoder's results, given the format that `configureInput` gave. */
  codedMode(taken: Format): Size & { fps: number } {
    const { width = taken.width, height = taken.height } = this.output;
    // The driver may have rounded the rate, or have no way to be told it.
    const fps = Math.max(this.input.fps ?? 0, taken.fps ?? 0) || USUAL.fps;
    return { width, height, fps };
  }

  /** The format of the results, and which part of it is the picture. A decoder must have seen the stream. */
  async configureOutput(
    source: InputFormat | undefined,
  ): Promise<{ format: Format; visible: Visible }> {
    const { results, output } = this;
    if (this.kind === 'decoder') return this.#configureDecoded();
    const format = await this.#granted(results, output);
    if (this.kind === 'converter') return { format, visible: format };
    const width = output.width ?? source?.width ?? 0;
    return { format, visible: { width, height: output.height ?? source?.height ?? 0 } };
  }

  /** Setting either side may reset the other, so neither is set again without need. */
  async #setBoth(taken: DriverFormatRequest, given: DriverFormatRequest): Promise<void> {
    const { sink, results, output } = this;
    await results.setFormat(given);
    await sink.setFormat(taken);
    // An encoder derives its coded size from the raw one.
    const sized = this.kind === 'converter' || (output.width ?? output.height) !== undefined;
    const { fourcc, width, height } = await results.getFormat();
    if (fourcc === given.fourcc && (!sized || (width === given.width && height === given.height)))
      return;
    const before = await sink.getFormat();
    await results.setFormat(given);
    const after = await sink.getFormat();
    const strides = ({ memoryPlanes }: typeof after): string =>
      memoryPlanes.map((plane) => plane.stride).join();
    if (describeFormat(after) !== describeFormat(before) || strides(after) !== strides(before))
      await sink.setFormat(taken);
  }

  async #configureDecoder(source: InputFormat | undefined): Promise<Format> {
    const { sink, input } = this;
    const { fourcc, width = LIKELY_LARGEST.width, height = LIKELY_LARGEST.height } = input;
    const colorSpace = source?.colorSpace;
    await sink.setFormat({ fourcc, width, height, colorSpace });
    const largest = await this.#granted(sink, input);
    if (this.taken.announcesSize || !source) return largest;
    // This decoder may use the size that it is told, so tell it the real one. Its buffers stay
    // large, in case the stream grows.
    const size = { width: source.width, height: source.height };
    await sink.setFormat({ fourcc, ...size, colorSpace, bufferSize: largest.bufferSizes[0] });
    return this.#granted(sink, input);
  }

  async #configureDecoded(): Promise<{ format: Format; visible: Visible }> {
    const { results, output } = this;
    const { handle } = this.node;
    const type = bufferTypes[results.type];
    const compose = async (): Promise<Required<Visible> | undefined> => {
      const { errno, r } = await handle.attempt('VIDIOC_G_SELECTION', {
        type,
        target: SELECT_COMPOSE,
      });
      return errno === 0 && r.width > 0 && r.height > 0 && r.left >= 0 && r.top >= 0
        ? r
        : undefined;
    };
    const found = await handle.ioctl('VIDIOC_G_FMT', { type });
    const pixelformat = fourccToCode(output.fourcc);
    // S_FMT may replace the stream's colour space and visible part with what it is given.
    let r = await compose();
    if (found.pixelformat !== pixelformat) {
      const planes = [{ bytesperline: 0, sizeimage: 0 }];
      await handle.ioctl('VIDIOC_S_FMT', { ...found, type, pixelformat, planes });
    }
    const format = await this.#granted(results, output);
    const inside = (part: typeof r): boolean =>
      part !== undefined &&
      part.left + part.width <= format.width &&
      part.top + part.height <= format.height;
    if (!inside(r)) r = await compose();
    return { format, visible: r && inside(r) ? r : format };
  }

  async #granted(port: KernelPort, { fourcc }: Side): Promise<Format> {
    const format = interpretFormat(await port.getFormat());
    if (format.fourcc === fourcc) return format;
    const offered = (await port.fourccs()).join(', ');
    const reason = `the codec gave ${format.fourcc} for ${fourcc}; for this stream it offers ${offered}`;
    throw new V4l2Error('EINVAL', reason, { ioctl: 'VIDIOC_S_FMT', path: this.node.info.path });
  }
}
