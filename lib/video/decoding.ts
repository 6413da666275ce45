// The stage that decodes frames which depend on each other. Any other frames pass through it.
import { checkProgram } from '../ffmpeg/program';
import { needsDecoder, VIDEO_FOURCCS } from '../format/fourcc';
import { layOutPlanes } from '../format/layout';
import { Frame } from '../frame/frame';
import { PLAIN_SCAN } from '../port/port';
import { BACKLOG, backlogLimit, FrameQueue } from '../source/frame-queue';
import { KeyFrameSchedule } from '../source/key-frames';
import { type FrameRun, RunStage } from '../source/runs';
import type { FrameStream, SourceInfo, Tolerance } from '../source/source';
import { codedError } from '../util/errors';
import { FfmpegEncoder } from './ffmpeg-encoder';
import { isDevice } from './options';
import { V4l2Decoder } from './v4l2-decoder';
import { codecDevices } from './v4l2-encoder';

export interface Decoding {
  /** `'auto'`, `'ffmpeg'` or a device's path. Default: `'auto'`. */
  decoder?: string | undefined;
  ffmpeg?: string | undefined;
}

const TO_PICTURES = { fourcc: 'YU12', encoder: 'rawvideo', substitutes: false };

/** Throws for what is known, before the first frame, to be in the way. */
export async function checkDecoding(fourcc: string | undefined, options: Decoding): Promise<void> {
  const { decoder = 'auto', ffmpeg = 'ffmpeg' } = options;
  if (!fourcc || !VIDEO_FOURCCS.includes(fourcc) || isDevice(decoder)) return;
  if (decoder === 'auto' && (await codecDevices()).length > 0) return;
  await checkProgram(`decoding ${fourcc}`, ffmpeg);
}

/** A decoder's packet is a tightly packed picture. */
function withPlanes(packet: Frame): Frame {
  const { fourcc, width, height, colorSpace, dropped, data } = packet;
  const planes = layOutPlanes(fourcc, width, height) ?? [];
  return new Frame({ fourcc, width, height, colorSpace, planes }, packet, dropped, data);
}

/** Its frames are owned. */
export class DecodingStage extends RunStage {
  protected override readonly renumbers = false;

  constructor(
    input: FrameStream,
    info: SourceInfo,
    tolerance: Tolerance,
    private readonly options: Decoding,
  ) {
    super(input, info, tolerance);
  }

  /** Every picture is one. */
  override requestKeyFrame(): void {
    return undefined;
  }

  protected async *process(run: FrameRun): AsyncGenerator<Frame, void> {
    if (needsDecoder(run.first.fourcc)) return yield* this.#decode(run);
    for (let frame; (frame = await run.next());) yield frame.clone();
  }

  /** A frame that is lost costs all up to the next key frame, so a camera is read while a decoder is found. */
  async *#decode(run: FrameRun): AsyncGenerator<Frame, void> {
    const { info, requestKeyFrame } = run;
    const limit = backlogLimit(info.period);
    const queue: FrameQueue = new FrameQueue({
      limit: { frames: () => (info.unbuffered ? limit(queue) : 1), bytes: BACKLOG.bytes },
      overflow: info.unbuffered ? 'skip' : 'wait',
      requestKeyFrame,
    });
    const queued = { ...run, info: { ...info, unbuffered: false }, next: () => queue.next() };
    run.held = () => queue.backlog + queued.held();
    run.stalledFor = () => queued.stalledFor();
    void queue.fill(run.next, async (frame) => frame);
    try {
      for await (const packet of await this.#open(queued)) yield withPlanes(packet);
    } finally {
      queue.end();
    }
  }

  async #open(run: FrameRun): Promise<AsyncIterable<Frame>> {
    const { decoder = 'auto', ffmpeg } = this.options;
    const { fourcc } = run.first;
    if (isDevice(decoder)) return (await V4l2Decoder.open(run, decoder)).decode();
    const device = decoder === 'auto' ? await V4l2Decoder.find(run) : undefined;
    if (device) return device.decode();
    if (!VIDEO_FOURCCS.includes(fourcc)) {
      const message = `no decoder for ${fourcc} works here; it needs the vicodec driver`;
      throw codedError('ERR_UNSUPPORTED_FORMAT', message);
    }
    const keyFrames = new KeyFrameSchedule(Infinity);
    const context = { run, options: { ffmpeg }, keyFrames, forViewers: false };
    return new FfmpegEncoder(context, PLAIN_SCAN, TO_PICTURES).encode();
  }
}
