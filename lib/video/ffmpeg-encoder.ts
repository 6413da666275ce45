// Encoding by an FFmpeg that is kept running. With the encoder `rawvideo`, that is decoding.
import { showsReordering } from '../bitstream/sps';
import {
  assumedColorOptions,
  encodedColorSpace,
  encoderArguments,
  KEEP_TIMES,
  needsEvenSize,
  pictureArguments,
  words,
} from '../ffmpeg/arguments';
import { X264 } from '../ffmpeg/h264-encoders';
import { FfmpegInput } from '../ffmpeg/input';
import { PACKET_OUTPUT, type TimedPacket } from '../ffmpeg/packet-output';
import { packFrame, type Track, trackFor } from '../ffmpeg/track';
import { isInterFrame, isJpeg } from '../format/fourcc';
import { type CodedFormat, metadataOf } from '../frame/derive';
import type { Frame } from '../frame/frame';
import { JPEG_CODING } from '../image/jpeg-colors';
import { pictureOptionsOf } from '../image/options';
import type { Scan } from '../port/port';
import { DamageFilter } from '../source/damage';
import { BACKLOG, FrameQueue } from '../source/frame-queue';
import { KeyFrameGate } from '../source/key-frames';
import { now } from '../util/clock';
import { codedError, toError } from '../util/errors';
import { delay, ignore, within } from '../util/waiting';
import { type EncoderContext, InFlight } from './encoder';

export interface FfmpegChoice {
  fourcc: string;
  encoder: string;
  substitutes: boolean;
  /** Of JPEGs. */
  quality?: number;
}

/** How far FFmpeg may be behind, once it has had `CATCH_UP_MS` from its first result. */
const RUNNING_BACKLOG_MS = 1000;
const CATCH_UP_MS = 10_000;
const VIEWED_FRAMES = 2;
/** Results that nobody has taken, beyond which FFmpeg is given no more. */
const UNTAKEN = 8;
/** A shutdown signals every process. This is how long the program then has to end the source. */
const SHUTDOWN_MS = 2000;
/** FFmpeg's times only order the frames and guide its rate control, so long gaps are left out. */
const LONGEST_STEP_MS = 10_000;
/** A running FFmpeg takes no commands, so a frame's time carries one: odd for a key frame. */
const KEY_IF_ODD = 'expr:mod(round(t*1000),2)+eq(n,0)';

/** One FFmpeg, for one run of frames. */
export class FfmpegEncoder {
  readonly #track: Track;
  readonly #period: number;
  readonly #format: CodedFormat;
  readonly #gate: KeyFrameGate | undefined;
  readonly #queue: FrameQueue;
  readonly #inFlight = new InFlight();
  readonly #results = new FrameQueue({
    limit: { frames: () => UNTAKEN, bytes: BACKLOG.bytes },
    overflow: 'wait',
  });
  #firstResultAt = Infinity;

  constructor(
    private readonly context: EncoderContext,
    scan: Scan,
    private readonly choice: FfmpegChoice,
  ) {
    const { run, options, forViewers } = context;
    // We decode JPEG more quickly than FFmpeg does.
    const picture = pictureOptionsOf(options) ?? (isJpeg(run.first.fourcc) ? {} : undefined);
    const track = (this.#track = trackFor(run.first, scan, picture));
    const { fourcc, encoder } = choice;
    const side = (length: number): number => length + (needsEvenSize(encoder) ? length % 2 : 0);
    const colorSpace = Object.freeze({
      ...encodedColorSpace(track),
      ...(isJpeg(fourcc) && JPEG_CODING),
    });
    this.#format = { fourcc, width: side(track.width), height: side(track.height), colorSpace };
    this.#period = run.info.period();
    this.#gate = isInterFrame(fourcc) ? new KeyFrameGate(fourcc) : undefined;
    // A frame that others depend on is too dear to drop for a moment's delay.
    const hurries = forViewers && !isInterFrame(track.fourcc);
    const frames = (): number => (hurries ? VIEWED_FRAMES : this.#backlogMs() / this.#period);
    this.#queue = new FrameQueue({
      limit: { frames, bytes: BACKLOG.bytes },
      overflow: !run.info.unbuffered ? 'wait' : hurries ? 'latest' : 'skip',
      requestKeyFrame: run.requestKeyFrame,
    });
  }

  async *encode(): AsyncGenerator<Frame, void> {
    const { run, options } = this.context;
    const [queue, results, track] = [this.#queue, this.#results, this.#track];
    const input: FfmpegInput = new FfmpegInput({
      ...this.choice,
      program: options.ffmpeg ?? 'ffmpeg',
      task: this.#task,
      track,
      period: this.#period,
      // A decoder with a thread for each frame holds as many back.
      options: [
        ...words('-thread_type slice -flags low_delay'),
        ...(this.#decodes ? assumedColorOptions(this.#format.colorSpace) : []),
      ],
      output: (encoder) => [...this.#arguments(encoder), ...PACKET_OUTPUT],
      stallTimeout: () => run.tolerance().stallTimeout,
      onPacket: (packet) => {
        this.#receive(packet);
        // A pipe takes thousands of coded frames at once, and each becomes a whole picture.
        if (this.#decodes && results.isFull()) input.pauseUntil(results.room());
      },
    });
    const stop = (): void => results.end();
    run.signal.addEventListener('abort', stop);
    if (run.signal.aborted) stop();
    run.held = () => queue.backlog + this.#inFlight.length + results.length;
    run.stalledFor = () => input.stalledFor;
    const damage = new DamageFilter(run.tolerance);
    void queue.fill(run.next, (frame) => damage.attempt(packFrame(track, frame)));
    void this.#supervise(input).then((failure) => results.end(failure));
    try {
      for (let frame; (frame = await results.next());) yield frame;
    } finally {
      run.signal.removeEventListener('abort', stop);
      results.end();
      queue.end();
      input.kill();
      await input.exited;
    }
  }

  get #decodes(): boolean {
    return this.choice.encoder === 'rawvideo';
  }

  get #task(): string {
    return this.#decodes ? `decoding ${this.#track.fourcc}` : `encoding ${this.#format.fourcc}`;
  }

  #backlogMs(): number {
    const starting = now() - this.#firstResultAt < CATCH_UP_MS * 1000;
    return starting && this.context.run.info.live ? BACKLOG.milliseconds : RUNNING_BACKLOG_MS;
  }

  /** Resolves once FFmpeg will give no more: with the failure, if that is one. */
  async #supervise(input: FfmpegInput): Promise<Error | undefined> {
    const feeding = this.#feed(input)
      .then(ignore, toError)
      .then((failure) => {
        // It holds no frame, so it need not be waited for. It would fail if it had been given none.
        if (this.#inFlight.length === 0) this.#results.end(failure);
        input.end();
        return failure;
      });
    const { reason, error } = await input.exited;
    if (reason !== 'terminated') return error ?? feeding;
    const { run } = this.context;
    run.held = () => this.#results.length;
    // The rest is counted as lost. A source that is pulled is not read to its end for nothing.
    const draining = (async () => {
      await feeding;
      while (await this.#queue.next()) if (!run.info.live) await delay(this.#period, run.signal);
    })().catch(ignore);
    const sourceEnded = await within(
      SHUTDOWN_MS,
      draining.then(() => true),
    );
    // A program's own frames may simply have run out, which is no sign of a shutdown.
    const fromCamera = run.info.live || run.first.driverClock === 'monotonic';
    if (sourceEnded && (fromCamera || run.finishing() || run.signal.aborted)) return undefined;
    const message = `FFmpeg was stopped by a signal while ${this.#task}`;
    return codedError('ERR_FFMPEG_FAILED', message);
  }

  async #feed(input: FfmpegInput): Promise<void> {
    const { keyFrames } = this.context;
    let last: { time: number; timestamp: number } | undefined;
    for (let frame; (frame = await this.#queue.next());) {
      const { data, keyframe, timestamp } = frame;
      const step = last ? Math.min((timestamp - last.timestamp) / 1000, LONGEST_STEP_MS) : 0;
      const even = last ? last.time + Math.max(2 * Math.round(step / 2), 2) : 0;
      // The first is a key frame anyway, and FFmpeg counts from it.
      const time = even + Number(keyFrames.takes(timestamp) && last !== undefined);
      last = { time: even, timestamp };
      this.#inFlight.reorders ||= showsReordering(this.#track.fourcc, data);
      this.#inFlight.add(time, metadataOf(frame));
      input.writeFrame({ data, key: keyframe }, time, this.#period);
      if (!(await input.room())) return;
      await this.#results.room();
    }
  }

  #receive({ data, time }: TimedPacket): void {
    this.#firstResultAt = Math.min(this.#firstResultAt, now());
    const packet = this.#gate ? this.#gate.pass(data) : { data, key: true };
    const frame = packet && this.#inFlight.match(Math.round(time), packet, this.#format);
    if (frame) this.#results.add(frame);
  }

  #arguments(encoder: string): string[] {
    if (this.#decodes) return pictureArguments(this.#format, this.#format.colorSpace);
    if (encoder === 'mjpeg') {
      // FFmpeg's scale runs from 2, the best, to 31.
      const scale = Math.min(Math.max(Math.round((100 - (this.choice.quality ?? 80)) / 4), 2), 31);
      const colors = 'scale=out_color_matrix=bt601:out_range=pc,format=yuvj420p';
      return [...words(`-c:v mjpeg -threads 1 -q:v ${scale} -vf ${colors}`), ...KEEP_TIMES];
    }
    const { options, keyFrames, forViewers } = this.context;
    return [
      ...encoderArguments(this.#track, {
        encoder,
        period: this.#period,
        bitrate: options.bitrate,
        keyframeInterval: keyFrames.interval,
        progressive: true,
      }),
      ...['-force_key_frames', KEY_IF_ODD],
      ...(encoder === X264 && forViewers ? ['-profile:v', 'baseline'] : []),
    ];
  }
}
