// Encoding by a V4L2 memory-to-memory device.
import { type Codec, openCodec } from '../codec/codec';
import { isCompressed } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import { pictureOptionsOf } from '../image/options';
import { eachDevice } from '../kernel/discovery/devices';
import { hasCode, toError, V4l2Error } from '../util/errors';
import { ignore } from '../util/waiting';
import type { Encoded, EncoderContext } from './encoder';
import { fairBitrate } from '../ffmpeg/arguments';
import { KeyFrameGate } from '../source/key-frames';
import { type Metadata, metadataOf } from '../frame/derive';

const CONTROL = {
  bFrames: 0x009909ca,
  groupSize: 0x009909cb,
  bitrate: 0x009909cf,
  frameRateControl: 0x009909d7,
  repeatHeaders: 0x009909e2,
  forceKeyFrame: 0x009909e5,
  h264IdrPeriod: 0x00990a66,
  h264Profile: 0x00990a6b,
};
const CONSTRAINED_BASELINE = 1;
/** How long a device that was not named has to encode a trial picture. */
const TRIAL_MS = 5000;
/** What encoders take, each with the format that frames are converted to for it. */
const CONVERTED = { YU12: 'YU12', NV12: 'NV12', NM12: 'NV12', YM12: 'YU12' };

/** One way to give frames to a device. */
interface EncoderInput {
  readonly format: string;
  readonly memory: 'mmap' | 'dmabuf';
  readonly convertTo?: string;
}

/** The cheapest first: the camera's own buffers, then a copy, then a conversion. */
function inputsFor({ fourcc, borrowed }: Frame, asItIs: boolean): EncoderInput[] {
  const memories = borrowed ? (['dmabuf', 'mmap'] as const) : (['mmap'] as const);
  const own = asItIs && !isCompressed(fourcc) ? memories : [];
  return [
    ...own.map((memory) => ({ format: fourcc, memory })),
    ...Object.entries(CONVERTED).map(([format, convertTo]): EncoderInput => ({
      format,
      convertTo,
      memory: 'mmap',
    })),
  ];
}

/** An open encoder that has encoded a trial picture. */
export class V4l2Encoder {
  private constructor(
    private readonly context: EncoderContext,
    private readonly codec: Codec,
    private readonly input: EncoderInput,
    private readonly fourcc: string,
  ) {}

  /** The first device that works for frames like this one, if there is one. */
  static async find(
    context: EncoderContext,
    first: Frame,
    fourcc: string,
  ): Promise<V4l2Encoder | undefined> {
    try {
      for await (const { kind, path } of eachDevice()) {
        if (kind !== 'codec') continue;
        const found = await V4l2Encoder.open(context, first, {
          path,
          fourccs: [fourcc],
          timeout: TRIAL_MS,
        }).catch(ignore);
        if (found) return found;
      }
    } catch {
      // A system without V4L2 has no such device.
    }
    return undefined;
  }

  /** It gives the first of the fourccs that it can. */
  static async open(
    context: EncoderContext,
    first: Frame,
    { path, fourccs, timeout }: { path: string; fourccs: readonly string[]; timeout?: number },
  ): Promise<V4l2Encoder> {
    const inputs = inputsFor(first, !pictureOptionsOf(context.options));
    const fps = 1000 / context.source.period();
    const failures: { error: Error; opened: boolean }[] = [];
    for (const fourcc of fourccs) {
      for (const input of inputs) {
        const { format, memory } = input;
        let codec: Codec | undefined;
        try {
          codec = await openCodec({
            device: path,
            input: { format, fps },
            output: { format: fourcc },
            memory,
          });
          const encoder = new V4l2Encoder(context, codec, input, fourcc);
          await encoder.#try(first, timeout);
          return encoder;
        } catch (error) {
          await codec?.close();
          if (hasCode(error, 'ETIMEDOUT', 'ABORT_ERR')) throw error;
          failures.push({ error: toError(error), opened: codec !== undefined });
        }
      }
    }
    // That it lacks one of the formats says least.
    const telling =
      failures.find(({ opened }) => opened) ??
      failures[inputs.findIndex(({ convertTo }) => convertTo)];
    throw telling?.error ?? new V4l2Error('EINVAL', 'no codec was named', { path });
  }

  async *encode(frames: AsyncIterable<Frame>): AsyncGenerator<Encoded, undefined> {
    const inside: Metadata[] = [];
    const gate = new KeyFrameGate(this.fourcc);
    try {
      for await (const result of this.codec.process(this.#inputs(frames, inside), {
        signal: this.context.signal,
      })) {
        const packet = gate.pass(result.data);
        if (!packet) continue;
        let dropped = 0;
        // Its rate control may skip a frame.
        while (inside[1] && Math.round(inside[1].timestamp) <= result.timestamp)
          dropped += 1 + (inside.shift()?.dropped ?? 0);
        const metadata = inside.shift() ?? metadataOf(result);
        yield {
          ...packet,
          format: result,
          metadata: { ...metadata, dropped: metadata.dropped + dropped },
        };
      }
    } finally {
      await this.codec.close();
    }
  }

  async *#inputs(frames: AsyncIterable<Frame>, inside: Metadata[]): AsyncGenerator<Frame> {
    const { losses, keyFrames } = this.context;
    let [dropped, first] = [0, true];
    for await (const frame of frames) {
      dropped += losses.before(frame).missing;
      const prepared = await this.#prepare(frame).catch((error: unknown) => {
        if (!hasCode(error, 'ERR_INVALID_JPEG')) throw error;
      });
      if (!prepared) {
        dropped++;
        continue;
      }
      if (keyFrames.takes(frame.timestamp) && !first)
        await this.codec.controls.set({ [CONTROL.forceKeyFrame]: 1 }).catch(ignore);
      inside.push({ ...metadataOf(frame), dropped });
      [dropped, first] = [0, false];
      yield prepared;
    }
  }

  async #prepare(frame: Frame): Promise<Frame> {
    const { convertTo } = this.input;
    return convertTo ? frame.convert(convertTo, pictureOptionsOf(this.context.options)) : frame;
  }

  async #try(first: Frame, timeout: number | undefined): Promise<void> {
    const { options, keyFrames, source, signal } = this.context;
    const picture = await this.#prepare(first);
    const period = source.period();
    const group = Math.max(Math.round(keyFrames.interval / period), 1);
    await this.#tune([
      [CONTROL.bFrames, 0],
      [CONTROL.frameRateControl, 1],
      [CONTROL.bitrate, options.bitrate ?? fairBitrate(picture, period)],
      [CONTROL.groupSize, group],
      [CONTROL.h264IdrPeriod, group],
      [CONTROL.repeatHeaders, 1],
      ...(options.forViewers ? [[CONTROL.h264Profile, CONSTRAINED_BASELINE] as const] : []),
    ]);
    const gate = new KeyFrameGate(this.fourcc);
    for await (const { data } of this.codec.process([picture], { timeout, signal }))
      gate.pass(data);
    if (gate.waiting) {
      const reason = `the encoder made no ${this.fourcc} key frame of a picture`;
      throw new V4l2Error('EIO', reason, { path: this.codec.info.path });
    }
  }

  /** Sets those that the device has, each as nearly as it goes. */
  async #tune(settings: readonly (readonly [id: number, value: number])[]): Promise<void> {
    const { controls } = this.codec;
    for (const [id, wanted] of settings) {
      const control = await controls.describe(String(id)).catch(ignore);
      if (!control) continue;
      const value = Math.min(Math.max(wanted, Number(control.min)), Number(control.max));
      await controls.set({ [id]: value }).catch(ignore);
    }
  }
}
