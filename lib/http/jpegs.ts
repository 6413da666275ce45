// The stage that makes a JPEG of each frame, for viewers.
import { isInterFrame } from '../format/fourcc';
import { fromPacket } from '../frame/derive';
import type { Frame } from '../frame/frame';
import type { PictureOptions } from '../image/options';
import { PLAIN_SCAN } from '../port/port';
import { DamageFilter } from '../source/damage';
import { KeyFrameSchedule } from '../source/key-frames';
import { type FrameRun, RunStage } from '../source/runs';
import type { FrameStream, SourceInfo, Tolerance } from '../source/source';
import { immediate } from '../util/waiting';
import { FfmpegEncoder } from '../video/ffmpeg-encoder';
import type { Shown } from './activity';

export interface JpegSetup {
  quality: number;
  picture: PictureOptions | undefined;
  ffmpeg: string | undefined;
  /** Whether any viewer would take a picture now. */
  wanted(): boolean;
  /** Told of each frame of the source, with its JPEG if one was made. */
  onFrame(frame: Shown, jpeg: Buffer | undefined): void;
}

export class JpegStage extends RunStage {
  constructor(
    input: FrameStream,
    info: SourceInfo,
    tolerance: Tolerance,
    private readonly setup: JpegSetup,
  ) {
    super(input, info, tolerance);
  }

  /** Every JPEG is one. */
  override requestKeyFrame(): void {
    return undefined;
  }

  protected async *process(run: FrameRun): AsyncGenerator<Frame> {
    for await (const jpeg of isInterFrame(run.first.fourcc)
      ? this.#transcode(run)
      : this.#encode(run)) {
      yield jpeg;
      // Writes report back on a later turn. Until then even the quickest viewer looks busy.
      await immediate();
    }
  }

  async *#encode(run: FrameRun): AsyncGenerator<Frame> {
    const { setup } = this;
    const { quality, picture } = setup;
    const damage = new DamageFilter(run.tolerance);
    for (let frame; (frame = await run.next());) {
      const data = setup.wanted()
        ? await damage.attempt(frame.encode('jpeg', { quality, ...picture }))
        : undefined;
      if (run.signal.aborted) return;
      setup.onFrame(frame, data);
      const { width, height, colorSpace } = frame;
      if (data)
        yield fromPacket({ data, key: true }, { fourcc: 'MJPG', width, height, colorSpace }, frame);
    }
  }

  /** Only FFmpeg can make pictures of frames that depend on each other. */
  async *#transcode(run: FrameRun): AsyncGenerator<Frame> {
    const { quality, picture, ffmpeg } = this.setup;
    const { fourcc, width, height } = run.first;
    const keyFrames = new KeyFrameSchedule(Infinity);
    const context = { run, options: { ...picture, ffmpeg }, keyFrames, forViewers: true };
    const choice = { fourcc: 'MJPG', encoder: 'mjpeg', substitutes: false, quality };
    for await (const jpeg of new FfmpegEncoder(context, PLAIN_SCAN, choice).encode()) {
      this.setup.onFrame({ fourcc, width, height, timestamp: jpeg.timestamp }, jpeg.data);
      yield jpeg;
    }
  }
}
