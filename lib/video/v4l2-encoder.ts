// Encoding by a V4L2 memory-to-memory device.
import { type Codec, openCodec } from '../codec/codec';
import { fairBitrate } from '../ffmpeg/arguments';
import { isCompressed } from '../format/fourcc';
import { metadataOf } from '../frame/derive';
import type { Frame } from '../frame/frame';
import { pictureOptionsOf } from '../image/options';
import { eachDevice } from '../kernel/discovery/devices';
import { DamageFilter } from '../source/damage';
import { KeyFrameGate } from '../source/key-frames';
import { hasCode, toError, V4l2Error } from '../util/errors';
import { ignore } from '../util/waiting';
import { type EncoderContext, InFlight } from './encoder';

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
/** How long a device that was not named has for a trial picture. */
export const TRIAL_MS = 5000;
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

export async function codecDevices(): Promise<string[]> {
  const paths: string[] = [];
  try {
    for await (const { kind, path } of eachDevice()) if (kind === 'codec') paths.push(path);
  } catch {
    // A system without V4L2 has no such device.
  }
  return paths;
}

/** An open encoder that has encoded a trial picture. */
export class V4l2Encoder {
  private constructor(
    private readonly context: EncoderContext,
    private readonly codec: Codec,
    private readonly input: EncoderInput,
    private readonly fourcc: string,
  ) {}

  /** The first device that works for these frames, if there is one. */
  static async find(context: EncoderContext, fourcc: string): Promise<V4l2Encoder | undefined> {
    for (const path of await codecDevices()) {
      const choice = { path, fourccs: [fourcc], timeout: TRIAL_MS };
      const found = await V4l2Encoder.open(context, choice).catch(ignore);
      if (found) return found;
    }
    return undefined;
  }

  /** It gives the first of the fourccs that it can. */
  static async open(
    context: EncoderContext,
    { path, fourccs, timeout }: { path: string; fourccs: readonly string[]; timeout?: number },
  ): Promise<V4l2Encoder> {
    const { first, info } = context.run;
    const inputs = inputsFor(first, !pictureOptionsOf(context.options));
    const fps = 1000 / info.period();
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
    const clearest =
      failures.find(({ opened }) => opened) ??
      failures[inputs.findIndex(({ convertTo }) => convertTo)];
    throw clearest?.error ?? new V4l2Error('EINVAL', 'no codec was named', { path });
  }

  async *encode(): AsyncGenerator<Frame, void> {
    const { run } = this.context;
    const inFlight = new InFlight();
    const gate = new KeyFrameGate(this.fourcc);
    run.held = () => inFlight.length;
    try {
      for await (const result of this.codec.process(this.#inputs(inFlight), {
        signal: run.signal,
      })) {
        const packet = gate.pass(result.data);
        const frame = packet && inFlight.match(result.timestamp, packet, result);
        if (frame) yield frame;
      }
    } finally {
      await this.codec.close();
    }
  }

  async *#inputs(inFlight: InFlight): AsyncGenerator<Frame, void> {
    const { run, keyFrames } = this.context;
    const damage = new DamageFilter(run.tolerance);
    for (let frame, dropped = 0; (frame = await run.next());) {
      dropped += frame.dropped;
      const prepared = await damage.attempt(this.#prepare(frame));
      if (!prepared) {
        dropped++;
        continue;
      }
      inFlight.add(Math.round(frame.timestamp), { ...metadataOf(frame), dropped });
      dropped = 0;
      if (keyFrames.takes(frame.timestamp) && frame !== run.first)
        await this.codec.controls.set({ [CONTROL.forceKeyFrame]: 1 }).catch(ignore);
      yield prepared;
    }
  }

  async #prepare(frame: Frame): Promise<Frame> {
    const { convertTo } = this.input;
    return convertTo ? frame.convert(convertTo, pictureOptionsOf(this.context.options)) : frame;
  }

  async #try(first: Frame, timeout: number | undefined): Promise<void> {
    const { options, keyFrames, run, forViewers } = this.context;
    const { info, signal } = run;
    const picture = await this.#prepare(first);
    const period = info.period();
    const group = Math.max(Math.round(keyFrames.interval / period), 1);
    await this.#tune([
      [CONTROL.bFrames, 0],
      [CONTROL.frameRateControl, 1],
      [CONTROL.bitrate, options.bitrate ?? fairBitrate(picture, period)],
      [CONTROL.groupSize, group],
      [CONTROL.h264IdrPeriod, group],
      [CONTROL.repeatHeaders, 1],
      ...(forViewers ? [[CONTROL.h264Profile, CONSTRAINED_BASELINE] as const] : []),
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
