import { codedError, hasCode, toError } from '../util/errors';
import { ignore } from '../util/waiting';
import { argumentsFor } from './arguments';
import { Ffmpeg, type Launch, type Written } from '../ffmpeg/process';
import { attempt } from '../ffmpeg/trial';
import { knownSubstitute, replaceX264, X264 } from '../ffmpeg/h264-encoders';
import { MatroskaWriter } from './matroska-writer';
import type { CheckedRecordOptions } from './options';
import { OutputFile } from './output-file';
import { PIECE_MS, type Target } from './target';
import type { Track } from '../ffmpeg/track';

export interface FfmpegJobSetup {
  target: Target;
  track: Track;
  encoder: string;
  /** Milliseconds between frames, nominally. */
  period: number;
  options: CheckedRecordOptions;
  /** There is more to play. */
  onProgress(): void;
  /** It can take no more frames. If that is a failure, `finish` gives it. */
  onStop(): void;
}

/** One run of FFmpeg, and the file that it writes. */
export class FfmpegJob {
  readonly writer: MatroskaWriter;
  /** Whether the target holds something to play, and will stay whatever happens. */
  playable = false;
  /** It has failed in a way that a new connection may not. */
  worthRetrying = false;
  #ffmpeg: Ffmpeg;
  readonly #exited: Promise<Error | undefined>;
  #reporting: Promise<void> = Promise.resolve();
  #failure: Error | undefined;
  #over = false;

  private constructor(
    private readonly setup: FfmpegJobSetup,
    private readonly file: OutputFile | undefined,
  ) {
    const { track, encoder, period } = setup;
    const known = this.#anyH264 ? knownSubstitute(this.#program, track) : undefined;
    this.#ffmpeg = new Ffmpeg(this.#launch(known ?? encoder));
    this.writer = new MatroskaWriter(this.#ffmpeg, track, period);
    this.#exited = this.#run().then((failure) => {
      this.worthRetrying =
        hasCode(failure, 'ERR_FFMPEG_FAILED', 'ERR_FFMPEG_STALLED') &&
        !this.#ffmpeg.lacksEncoder &&
        !this.#ffmpeg.lacksProtocol;
      this.#over = true;
      this.#ffmpeg.changed.notify();
      setup.onStop();
      return failure;
    });
  }

  static async start(setup: FfmpegJobSetup): Promise<FfmpegJob> {
    const { isFile, location } = setup.target;
    const file = isFile ? await OutputFile.create(location, setup.options.overwrite) : undefined;
    try {
      return new FfmpegJob(setup, file);
    } catch (error) {
      await file?.discard();
      throw error;
    }
  }

  get bytes(): number {
    return this.#ffmpeg.written.bytes;
  }

  async awaitRoom(): Promise<void> {
    while (this.writer.full && !this.#over) await this.#ffmpeg.changed.wait();
  }

  /** Ends at this time, waits for FFmpeg to exit, and gives the failure if there was one. */
  async finish(end: number, repeatLast: boolean): Promise<Error | undefined> {
    this.writer.finish(end, repeatLast);
    this.#ffmpeg.end();
    let failure = await this.#exited;
    await this.#reporting;
    // Stopped in its first second, or before it had even loaded, it has kept little or nothing.
    const again = this.#ffmpeg.terminated && this.file?.regular && this.#ffmpeg.repeat();
    if (again) {
      failure = await (this.#ffmpeg = again).exited;
      await this.#reporting;
    }
    if (!failure && this.#ffmpeg.terminated && !this.playable && this.bytes === 0)
      failure = codedError(
        'ERR_FFMPEG_FAILED',
        `FFmpeg was stopped before it had written to '${this.setup.target.label}'`,
      );
    if (failure && !(await this.#worthKeeping(failure))) await this.file?.discard().catch(ignore);
    else await this.#keep().catch((error: unknown) => this.#fail(error));
    return failure ?? this.#failure;
  }

  /** The disk may fill before FFmpeg has reported anything, and still hold seconds of video. */
  async #worthKeeping(failure: Error): Promise<boolean> {
    const { file } = this;
    if (!hasCode(failure, 'ENOSPC') || !file?.regular || file.replaces) return false;
    const firstFrame = [
      '-i',
      `file:${file.path}`,
      ...'-map 0:v -frames:v 1 -f framecrc -'.split(' '),
    ];
    return /^0,/m.test((await attempt(this.#program, firstFrame)) ?? '');
  }

  get #program(): string {
    return this.setup.options.ffmpeg ?? 'ffmpeg';
  }

  /** H.264 is wanted, and x264 was not asked for by name. */
  get #anyH264(): boolean {
    const { encoder, options } = this.setup;
    return encoder === X264 && (options.encoder ?? options.codec) !== X264;
  }

  #launch(encoder: string): Launch {
    const { target, track, period, options } = this.setup;
    // With its protocol named, no file's name can be taken for an option or for another protocol.
    const destination = this.file ? `file:${this.file.path}` : target.location;
    const settings = { encoder, period, bitrate: options.bitrate };
    return {
      program: this.#program,
      arguments: [...argumentsFor(track, target.container, settings), destination],
      task: `recording to '${target.label}'`,
      target,
      stallTimeout: options.stallTimeout,
      onReport: (written) => this.#report(written),
    };
  }

  async #run(): Promise<Error | undefined> {
    const first = this.#ffmpeg;
    const failure = await first.exited;
    if (!failure || !first.lacksEncoder || !this.#anyH264) return failure;
    const search = { program: this.#program, size: this.setup.track };
    const again = await replaceX264(first, search, (encoder) => this.#launch(encoder));
    if (!(again instanceof Ffmpeg)) return again;
    this.writer.ffmpeg = this.#ffmpeg = again;
    first.changed.notify();
    return again.exited;
  }

  #report({ milliseconds }: Written): void {
    // A piece reaches the file only when the next one begins.
    if (milliseconds < 2 * PIECE_MS || this.#failure) return;
    this.#reporting = this.#keep()
      .then(() => this.setup.onProgress())
      .catch((error: unknown) => this.#fail(error));
  }

  async #keep(): Promise<void> {
    this.#ffmpeg.forget();
    await this.file?.keep();
    this.playable = true;
  }

  #fail(error: unknown): void {
    this.#failure ??= toError(error);
    this.setup.onStop();
  }
}
