import { isInterFrame } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import type { PictureOptions } from '../image/options';
import { PLAIN_SCAN } from '../port/port';
import { hasCode } from '../util/errors';
import { immediate } from '../util/waiting';
import { FfmpegEncoder } from '../video/ffmpeg-encoder';
import { FrameCursor } from '../video/frame-cursor';
import { KeyFrameSchedule } from '../source/key-frames';
import { Losses } from '../video/losses';
import type { Source } from '../source/source';
import type { Activity } from './activity';
import { Broadcast } from './broadcast';

/** Somebody who wants pictures. */
export interface JpegViewer {
  /** It has not yet taken the last picture, and is passed over. */
  readonly busy: boolean;
  show(jpeg: Buffer): void;
  /** The server is closing. */
  end(): void;
}

export interface JpegOptions {
  quality: number;
  picture: PictureOptions | undefined;
  ffmpeg: string | undefined;
}

const SMOOTHING = 0.1;

/** One JPEG of each frame for all viewers. */
export class JpegBroadcast extends Broadcast<JpegViewer> {
  /** The bytes in a picture, of late. */
  meanSize = 0;

  constructor(
    private readonly source: Source,
    activity: Activity,
    private readonly options: JpegOptions,
  ) {
    super(activity);
  }

  override close(): Promise<void> {
    for (const viewer of this.viewers) viewer.end();
    return super.close();
  }

  protected async relay(outer: AbortSignal): Promise<void> {
    const stop = new AbortController();
    const abort = (): void => stop.abort();
    outer.addEventListener('abort', abort);
    const { signal } = stop;
    const cursor = new FrameCursor(
      this.source.frames({ stop: signal, latest: true, reconnect: true }),
    );
    try {
      for (let first; !signal.aborted && (first = await cursor.peek());) {
        if (isInterFrame(first.fourcc)) await this.#transcode(first, cursor.run(first), signal);
        else await this.#encode(cursor.run(first), signal);
      }
    } finally {
      outer.removeEventListener('abort', abort);
      abort();
      await cursor.close();
    }
  }

  async #encode(frames: AsyncIterable<Frame>, signal: AbortSignal): Promise<void> {
    const { quality, picture } = this.options;
    const unlessDamaged = (error: unknown): undefined => {
      if (!hasCode(error, 'ERR_INVALID_JPEG')) throw error;
    };
    for await (const frame of frames) {
      const wanted = [...this.viewers].some((viewer) => !viewer.busy);
      const jpeg = wanted
        ? await frame.encode('jpeg', { quality, ...picture }).catch(unlessDamaged)
        : undefined;
      // Whoever is watching by now came after this frame was captured.
      if (signal.aborted) return;
      this.activity.show(frame);
      await this.#show(jpeg);
    }
  }

  /** Only FFmpeg can make pictures of frames that depend on each other. */
  async #transcode(first: Frame, frames: AsyncIterable<Frame>, signal: AbortSignal): Promise<void> {
    const { source } = this;
    const { quality, picture, ffmpeg } = this.options;
    const { fourcc, width, height } = first;
    const options = { ...picture, ffmpeg, forViewers: true };
    const context = {
      source,
      options,
      signal,
      scan: PLAIN_SCAN,
      keyFrames: new KeyFrameSchedule(Infinity),
      losses: new Losses(source),
    };
    const encoder = new FfmpegEncoder(context, first, {
      fourcc: 'MJPG',
      encoder: 'mjpeg',
      quality,
    });
    for await (const { data, metadata } of encoder.encode(frames)) {
      if (signal.aborted) return;
      this.activity.show({ fourcc, width, height, timestamp: metadata.timestamp });
      await this.#show(data);
    }
  }

  async #show(jpeg: Buffer | undefined): Promise<void> {
    this.activity.problem = undefined;
    if (jpeg) this.meanSize += (jpeg.length - this.meanSize) * (this.meanSize ? SMOOTHING : 1);
    for (const viewer of this.viewers) {
      if (jpeg && !viewer.busy) viewer.show(jpeg);
      else this.activity.skipped++;
    }
    // Writes report back on a later turn. Until then even the quickest viewer looks busy.
    await immediate();
  }
}
