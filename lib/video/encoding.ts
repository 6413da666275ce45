// The stage that encodes a source. Each run of its frames is planned, and encoded, anew.
import { checkProgram } from '../ffmpeg/program';
import { checkTrack } from '../ffmpeg/track';
import type { Frame } from '../frame/frame';
import { pictureOptionsOf } from '../image/options';
import { scanAfter } from '../source/fields';
import { KeyFrameSchedule } from '../source/key-frames';
import { type FrameRun, RunStage } from '../source/runs';
import {
  type FrameStream,
  type ReadOptions,
  type Source,
  type SourceInfo,
  through,
} from '../source/source';
import { codedError } from '../util/errors';
import { FfmpegEncoder } from './ffmpeg-encoder';
import { type Encoding, FOURCCS } from './options';
import { decoded } from './pixels';
import { type EncodingPlan, type EncodingTarget, planEncoding } from './plan';
import { codecDevices, V4l2Encoder } from './v4l2-encoder';

export const DEFAULT_KEYFRAME_INTERVAL = 2000;

/** What an encoded stream is for. */
export interface EncodingPurpose {
  /** Default: H.264 alone. */
  target?: EncodingTarget;
  /** The default of `keyframeInterval`. */
  keyframeInterval?: number;
  forViewers?: boolean;
  onPlan?: (plan: EncodingPlan) => void;
}

const H264_STREAM: EncodingTarget = { name: 'H.264', copies: [FOURCCS.h264], codec: 'h264' };

const planFor = (fourcc: string, options: Encoding, purpose: EncodingPurpose): EncodingPlan =>
  planEncoding(
    fourcc,
    { ...options, encoder: options.encoder ?? 'auto' },
    purpose.target ?? H264_STREAM,
  );

class EncodingStage extends RunStage {
  #keyFrames: KeyFrameSchedule | undefined;
  #copies = false;

  constructor(
    input: FrameStream,
    info: SourceInfo,
    read: ReadOptions,
    private readonly options: Encoding,
    private readonly purpose: EncodingPurpose,
  ) {
    super(input, info, read);
  }

  override async start(): Promise<void> {
    await Promise.all([super.start(), checkEncodable(this.info, this.options, this.purpose)]);
  }

  override requestKeyFrame(): void {
    this.#keyFrames?.request();
    // An encoder of ours spaces its key frames itself, and its next frame may be far off.
    if (this.#copies && this.info.encoded?.()) super.requestKeyFrame();
  }

  protected async *process(run: FrameRun): AsyncGenerator<Frame, void> {
    const { options, purpose } = this;
    const plan = planFor(run.first.fourcc, options, purpose);
    purpose.onPlan?.(plan);
    this.#copies = plan.by === 'copy';
    // Unless it is told otherwise, a source that is copied keeps its own interval.
    const usual =
      plan.by === 'copy' ? Infinity : (purpose.keyframeInterval ?? DEFAULT_KEYFRAME_INTERVAL);
    const keyFrames = (this.#keyFrames = new KeyFrameSchedule(options.keyframeInterval ?? usual));
    const context = { run, options, keyFrames, forViewers: purpose.forViewers === true };
    if (plan.by === 'copy') return yield* copy(run, keyFrames);
    if (plan.by === 'device') {
      const fourccs = plan.fourcc ? [plan.fourcc] : Object.values(FOURCCS);
      return yield* (await V4l2Encoder.open(context, { path: plan.path, fourccs })).encode();
    }
    const { fourcc = FOURCCS.h264 } = plan;
    const device = plan.devicesFirst ? await V4l2Encoder.find(context, fourcc) : undefined;
    if (device) return yield* device.encode();
    if (fourcc === FOURCCS.fwht) {
      const message = 'no encoder for FWHT works here; it needs the vicodec driver';
      throw codedError('ERR_UNSUPPORTED_FORMAT', message);
    }
    yield* new FfmpegEncoder(context, await run.info.describeScan(), { ...plan, fourcc }).encode();
  }
}

/** Throws for what is known, before the first frame, to be in the way of encoding a source. */
export async function checkEncodable(
  info: SourceInfo,
  options: Encoding,
  purpose: EncodingPurpose = {},
): Promise<void> {
  const fourcc = info.fourcc();
  const plan = fourcc === undefined ? undefined : planFor(fourcc, options, purpose);
  if (!fourcc || plan?.by !== 'ffmpeg' || plan.fourcc === FOURCCS.fwht) return;
  if (plan.devicesFirst && (await codecDevices()).length > 0) return;
  checkTrack(fourcc, pictureOptionsOf(options), info.size?.());
  await checkProgram(`encoding ${plan.fourcc ?? ''}`, options.ffmpeg ?? 'ffmpeg');
}

async function* copy(run: FrameRun, keyFrames: KeyFrameSchedule): AsyncGenerator<Frame, void> {
  for (let frame; (frame = await run.next());) {
    if (frame.keyframe) keyFrames.mark(frame.timestamp);
    else if (keyFrames.takes(frame.timestamp)) run.requestKeyFrame();
    yield frame;
  }
}

/** Each opening of the result has an encoder of its own. A `Fanout` shares one. */
export function encoding(given: Source, options: Encoding, purpose: EncodingPurpose = {}): Source {
  const source = pictureOptionsOf(options) ? decoded(given, { ffmpeg: options.ffmpeg }) : given;
  const { info } = source;
  let encodes = false;
  const onPlan = (plan: EncodingPlan): void => {
    encodes = plan.by !== 'copy';
    purpose.onPlan?.(plan);
  };
  const changes: Partial<SourceInfo> = {
    // Of the ways to encode, only FFmpeg's has a queue.
    unbuffered: info.unbuffered && planFor(info.fourcc() ?? '', options, purpose).by !== 'ffmpeg',
    size: undefined,
    crop: info.crop ?? options.crop,
    encoded: () => encodes || info.encoded?.() === true,
    fourcc() {
      const fourcc = info.fourcc();
      // What is copied depends on the source, if the target takes more than one codec.
      return fourcc || !purpose.target ? planFor(fourcc ?? '', options, purpose).fourcc : undefined;
    },
    async describeScan() {
      const scan = await info.describeScan();
      return { ...scan, pixelAspect: scanAfter(scan, options).pixelAspect };
    },
  };
  return through(
    source,
    changes,
    (input, read) => new EncodingStage(input, info, read, options, { ...purpose, onPlan }),
  );
}
