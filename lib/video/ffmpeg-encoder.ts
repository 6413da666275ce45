// Encoding by an FFmpeg that is kept running.
import { isJpeg } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import { pictureOptionsOf } from '../image/options';
import { toError } from '../util/errors';
import { Fifo } from '../util/fifo';
import { Condition, ignore } from '../util/waiting';
import type { Encoded, EncoderContext } from './encoder';
import {
  encodedColorSpace,
  encoderArguments,
  KEEP_TIMES,
  MATROSKA_INPUT,
  needsEvenSize,
  QUIET,
  words,
} from '../ffmpeg/arguments';
import { Ffmpeg, type Launch } from '../ffmpeg/process';
import { interleaveFields } from '../source/fields';
import { knownSubstitute, replaceX264, X264 } from '../ffmpeg/h264-encoders';
import { KeyFrameGate, KeyFrameWait } from '../source/key-frames';
import { cluster, streamHeader } from '../ffmpeg/matroska';
import { PACKET_OUTPUT, type TimedPacket } from '../ffmpeg/packet-output';
import { type Metadata, metadataOf } from '../frame/derive';
import { type Track, trackFor } from '../ffmpeg/track';

/** How far FFmpeg may be behind a camera before frames are dropped. */
const BACKLOG = { startingMs: 5000, runningMs: 1000, viewedFrames: 3, bytes: 48 * 2 ** 20 };
/** Results that nobody has taken, beyond which a source that can wait does. */
const UNTAKEN = 8;
/** FFmpeg's times only order the frames and guide its rate control, so long gaps are left out. */
const LONGEST_STEP_MS = 10_000;
/** A running FFmpeg takes no orders, so a frame's time carries one: odd for a key frame. */
const KEY_IF_ODD = 'expr:mod(round(t*1000),2)+eq(n,0)';
const JPEG_COLOURS = { matrix: 'smpte170m', fullRange: true } as const;

/** One FFmpeg, for frames of one format and size. */
export class FfmpegEncoder {
  readonly #track: Track;
  readonly #period: number;
  readonly #format: Encoded['format'];
  readonly #gate: KeyFrameGate | undefined;
  /** The frames that are in FFmpeg, with the times that it knows them by. */
  readonly #inside: { time: number; metadata: Metadata }[] = [];
  readonly #results = new Fifo<Encoded>();
  readonly #changed = new Condition();
  #ffmpeg: Ffmpeg | undefined;
  #answered = false;
  #over = false;
  #failure: Error | undefined;

  constructor(
    private readonly context: EncoderContext,
    first: Frame,
    private readonly wanted: { fourcc: string; encoder: string; quality?: number },
  ) {
    const picture = pictureOptionsOf(context.options);
    // We decode JPEG more quickly than FFmpeg does.
    const track = (this.#track = trackFor(
      first,
      context.scan,
      picture ?? (isJpeg(first.fourcc) ? {} : undefined),
    ));
    const { fourcc, encoder } = wanted;
    const side = (length: number): number => length + (needsEvenSize(encoder) ? length % 2 : 0);
    const colorSpace = Object.freeze({
      ...encodedColorSpace(track),
      ...(isJpeg(fourcc) && JPEG_COLOURS),
    });
    this.#format = { fourcc, width: side(track.width), height: side(track.height), colorSpace };
    this.#period = context.source.period();
    this.#gate = isJpeg(fourcc) ? undefined : new KeyFrameGate(fourcc);
  }

  /** Gives true if a signal from outside, as at a shutdown, has ended FFmpeg. */
  async *encode(frames: AsyncIterable<Frame>): AsyncGenerator<Encoded, boolean> {
    const { signal } = this.context;
    const exited = this.#run()
      .catch(toError)
      .then((failure) => this.#finish(failure));
    this.#feed(frames).catch((error: unknown) => this.#finish(toError(error)));
    try {
      for (;;) {
        await this.#changed.until(() => this.#results.length > 0 || this.#over, signal);
        const result = this.#results.shift();
        this.#changed.notify();
        if (result) yield result;
        else if (this.#failure) throw this.#failure;
        else return this.#ffmpeg?.terminated ?? false;
      }
    } finally {
      this.#finish();
      this.#ffmpeg?.kill();
      await exited;
    }
  }

  #finish(failure?: Error): void {
    if (!this.#over) this.#failure = failure;
    this.#over = true;
    this.#changed.notify();
  }

  async #run(): Promise<Error | undefined> {
    const { ffmpeg: program = 'ffmpeg', encoder: named } = this.context.options;
    const anyH264 = this.wanted.encoder === X264 && named !== X264;
    const known = anyH264 ? knownSubstitute(program, this.#track) : undefined;
    const first = (this.#ffmpeg = new Ffmpeg(this.#launch(known ?? this.wanted.encoder)));
    first.write(streamHeader(this.#track, this.#period), 0);
    const failure = await first.exited;
    if (!failure || !first.lacksEncoder || !anyH264) return failure;
    const again = await replaceX264(first, { program, size: this.#track }, (name) =>
      this.#launch(name),
    );
    if (!(again instanceof Ffmpeg)) return again;
    this.#ffmpeg = again;
    this.#changed.notify();
    if (this.#over) again.kill();
    return again.exited;
  }

  #launch(encoder: string): Launch {
    const { ffmpeg: program = 'ffmpeg' } = this.context.options;
    const output = encoder === 'mjpeg' ? this.#jpegArguments() : this.#videoArguments(encoder);
    return {
      program,
      // A decoder with a thread for each frame holds as many back.
      arguments: [
        ...QUIET,
        ...words('-thread_type slice -flags low_delay'),
        ...MATROSKA_INPUT,
        ...output,
        ...PACKET_OUTPUT,
      ],
      task: `encoding ${this.#format.fourcc}`,
      onPacket: (packet) => this.#receive(packet),
    };
  }

  #videoArguments(encoder: string): string[] {
    const { options, keyFrames } = this.context;
    const period = this.#period;
    // The encoder's own key frames are only a stand-by, so they must not come just before ours.
    const group = Math.min(Math.ceil((4 * keyFrames.interval) / period), 100_000);
    return [
      ...encoderArguments(this.#track, {
        encoder,
        period,
        bitrate: options.bitrate,
        progressive: true,
      }),
      ...['-g', String(group), '-force_key_frames', KEY_IF_ODD],
      ...(encoder === X264 && options.forViewers ? ['-profile:v', 'baseline'] : []),
    ];
  }

  #jpegArguments(): string[] {
    // FFmpeg's scale runs from 2, the best, to 31.
    const scale = Math.min(Math.max(Math.round((100 - (this.wanted.quality ?? 80)) / 4), 2), 31);
    const colours = 'scale=out_color_matrix=bt601:out_range=pc,format=yuvj420p';
    return [...words(`-c:v mjpeg -threads 1 -q:v ${scale} -vf ${colours}`), ...KEEP_TIMES];
  }

  get #full(): boolean {
    const { backlog = 0, backlogBytes = 0 } = this.#ffmpeg ?? {};
    const { source, options } = this.context;
    // A frame that others depend on is too dear to drop for a moment's delay.
    const tight = source.pace === 'pulled' || (options.forViewers && !this.#track.gate);
    const limit = this.#answered ? BACKLOG.runningMs : BACKLOG.startingMs;
    const most = Math.max(tight ? 0 : limit / this.#period, BACKLOG.viewedFrames);
    return backlog >= most || backlogBytes > BACKLOG.bytes;
  }

  async #room(): Promise<void> {
    const { signal } = this.context;
    while (!this.#over) {
      const ffmpeg = this.#ffmpeg;
      if (this.#results.length >= UNTAKEN) await this.#changed.wait(signal);
      else if (!this.#full) return;
      else await (ffmpeg?.running ? ffmpeg.changed : this.#changed).wait(signal);
    }
  }

  async #feed(frames: AsyncIterable<Frame>): Promise<void> {
    const { source, losses, keyFrames, options } = this.context;
    const track = this.#track;
    const wait = new KeyFrameWait(source, options.timeout);
    let dropped = 0;
    let last: { time: number; timestamp: number } | undefined;
    for await (const frame of frames) {
      const { missing, broken } = losses.before(frame);
      if (source.pace !== 'camera') await this.#room().catch(ignore);
      if (this.#over) return;
      const full = source.pace === 'camera' && this.#full;
      if (broken || full) track.gate?.interrupt();
      const metadata = metadataOf(frame);
      const packet = full ? undefined : await track.pack(interleaveFields(frame));
      dropped += missing;
      if (!packet) {
        if (!full && track.gate?.waiting) wait.passOver();
        if (last) dropped++;
        continue;
      }
      wait.found();
      const step = last
        ? Math.min((metadata.timestamp - last.timestamp) / 1000, LONGEST_STEP_MS)
        : 0;
      const even = last ? last.time + Math.max(2 * Math.round(step / 2), 2) : 0;
      // The first is a key frame anyway, and FFmpeg counts from it.
      const time = even + Number(keyFrames.takes(metadata.timestamp) && last !== undefined);
      last = { time: even, timestamp: metadata.timestamp };
      this.#inside.push({ time, metadata: { ...metadata, dropped } });
      dropped = 0;
      this.#ffmpeg?.write(cluster(packet.data, time, this.#period, packet.key));
    }
    this.#ffmpeg?.end();
  }

  #receive({ data, time }: TimedPacket): void {
    this.#answered = true;
    const inside = this.#inside;
    let dropped = 0;
    // A decoder gives nothing for a damaged frame, and an encoder may skip one to keep its rate.
    while (inside[1] && inside[1].time <= Math.round(time))
      dropped += 1 + (inside.shift()?.metadata.dropped ?? 0);
    const metadata = inside.shift()?.metadata;
    const packet = this.#gate ? this.#gate.pass(data) : { data, key: true };
    if (!metadata || !packet) return;
    this.#results.push({
      ...packet,
      format: this.#format,
      metadata: { ...metadata, dropped: metadata.dropped + dropped },
    });
    this.#changed.notify();
  }
}
