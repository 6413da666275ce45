// Choosing a memory-to-memory device, and the order in which its two formats must be set.
import { findNode } from '../device/open-port';
import type { ColorSpace } from '../format/color-space';
import { describeFormat, type Format, interpretFormat } from '../format/format';
import { findFourcc } from '../format/fourcc';
import { KernelNode, type KernelPort } from '../kernel/kernel-port';
import type { FormatEntry } from '../kernel/node/formats';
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

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** What the frames that go in are like. */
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
    /** Its input may be cut anywhere, not only between frames. */
    readonly bytestream: boolean,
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
    const taken = await find(sink, input, 'take');
    // What a decoder gives depends on what it is set to take.
    if (taken.compressed) await sink.setFormat({ ...LIKELY_LARGEST, fourcc: taken.fourcc });
    const given = await find(results, output, 'give');
    const role = taken.compressed ? 'decoder' : given.compressed ? 'encoder' : 'converter';
    const sides = [
      { ...input, fourcc: taken.fourcc },
      { ...output, fourcc: given.fourcc },
    ] as const;
    return new CodecSetup(node, sink, results, ...sides, role, taken.bytestream);
  }

  /** Sets the formats for frames like these, and gives that of the side which takes them. */
  async configureInput(source: InputFormat | undefined): Promise<Format> {
    const { sink, results, input, output } = this;
    if (this.kind === 'decoder') {
      const { width = LIKELY_LARGEST.width, height = LIKELY_LARGEST.height } = input;
      await sink.setFormat({ fourcc: input.fourcc, width, height });
      return this.#granted(sink, input);
    }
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
    } as const;
    // The coded format decides which raw ones there are, and the raw size then decides the coded one.
    await results.setFormat(resultFormat);
    await sink.setFormat({ ...source, fourcc: input.fourcc, field: 'none' });
    await results.setFormat(resultFormat);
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

  /** The format of the results, and which part of it is the picture. A decoder must have seen the stream. */
  async configureOutput(
    source: InputFormat | undefined,
  ): Promise<{ format: Format; visible: Size }> {
    const { results, output } = this;
    if (this.kind === 'decoder') {
      const { fourcc, width, height } = await results.getFormat();
      if (fourcc !== output.fourcc)
        await results.setFormat({ fourcc: output.fourcc, width, height });
    }
    const format = await this.#granted(results, output);
    if (this.kind === 'converter') return { format, visible: format };
    if (this.kind === 'encoder') {
      return {
        format,
        visible: {
          width: output.width ?? source?.width ?? 0,
          height: output.height ?? source?.height ?? 0,
        },
      };
    }
    const { errno, r } = await this.node.handle.attempt('VIDIOC_G_SELECTION', {
      type: bufferTypes[results.type],
      target: SELECT_COMPOSE,
    });
    const usable =
      errno === 0 &&
      r.width > 0 &&
      r.height > 0 &&
      r.width <= format.width &&
      r.height <= format.height;
    return { format, visible: usable ? r : format };
  }

  async #granted(port: KernelPort, { fourcc }: Side): Promise<Format> {
    const format = interpretFormat(await port.getFormat());
    if (format.fourcc === fourcc) return format;
    const offered = (await port.fourccs()).join(', ');
    const reason = `the codec gave ${format.fourcc} for ${fourcc}; for this stream it offers ${offered}`;
    throw new V4l2Error('EINVAL', reason, { ioctl: 'VIDIOC_S_FMT', path: this.node.info.path });
  }
}
