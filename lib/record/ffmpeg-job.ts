import { codedError, toError } from '../util/errors';
import { ignore } from '../util/waiting';
import { argumentsFor } from './arguments';
import { Ffmpeg, type Launch, type Written } from '../video/ffmpeg';
import { findSubstitute, knownSubstitute, SUBSTITUTES, X264 } from '../video/h264-encoders';
import { MatroskaWriter } from './matroska-writer';
import type { RecordOptions } from './options';
import { OutputFile } from './output-file';
import { PIECE_MS, type Target } from './target';
import type { Track } from '../video/track';

export interface FfmpegJobSetup {
  target: Target;
  track: Track;
  encoder: string;
  /** Milliseconds between frames, nominally. */
  period: number;
  options: RecordOptions;
  /** There is more to play. */
  onProgress(): void;
  /** It can take no more frames. If that is a failure, `finish` gives it. */
  onStop(): void;
}

const DEFAULT_STALL_TIMEOUT = 30_000;

/** One run of FFmpeg, and the file that it writes. */
export class FfmpegJob {
  readonly writer: MatroskaWriter;
  /** Whether the target holds something to play, and will stay whatever happens. */
  playable = false;
  #ffmpeg: Ffmpeg;
  readonly #exited: Promise<Error | undefined>;
  #reporting: Promise<void> = Promise.resolve();
  #failure: Error | undefined;

  private constructor(
    private readonly setup: FfmpegJobSetup,
    private readonly file: OutputFile | undefined,
  ) {
    const { track, encoder, period } = setup;
    const known = this.#anyH264 ? knownSubstitute(this.#program, track) : undefined;
    this.#ffmpeg = new Ffmpeg(this.#launch(known ?? encoder));
    this.writer = new MatroskaWriter(this.#ffmpeg, track, period);
    this.#exited = this.#run().finally(() => setup.onStop());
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

  /** Ends at this time, waits for FFmpeg to exit, and gives the failure if there was one. */
  async finish(end: number): Promise<Error | undefined> {
    this.writer.finish(end);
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
    if (failure) await this.file?.discard().catch(ignore);
    else await this.#keep().catch((error: unknown) => this.#fail(error));
    return failure ?? this.#failure;
  }

  get #program(): string {
    return this.setup.options.ffmpeg ?? 'ffmpeg';
  }

  /** H.264 is wanted, and x264 was not asked for by name. */
  get #anyH264(): boolean {
    return this.setup.encoder === X264 && this.setup.options.codec !== X264;
  }

  #launch(encoder: string): Launch {
    const { target, track, period, options } = this.setup;
    // With its protocol named, no file's name can be taken for an option or for another protocol.
    const destination = this.file ? `file:${this.file.path}` : target.location;
    const settings = { encoder, period, bitrate: options.bitrate };
    return {
      program: this.#program,
      arguments: [...argumentsFor(track, target.container, settings), destination],
      target,
      stallTimeout: options.stallTimeout ?? DEFAULT_STALL_TIMEOUT,
      onReport: (written) => this.#report(written),
    };
  }

  /** Asking FFmpeg for its encoders beforehand would delay every recording, so x264 is just tried. */
  async #run(): Promise<Error | undefined> {
    const failure = await this.#ffmpeg.exited;
    if (!failure || !this.#ffmpeg.lacksEncoder || !this.#anyH264) return failure;
    const encoder = await findSubstitute(this.#program, this.setup.track);
    if (encoder === undefined) {
      const tried = [X264, ...SUBSTITUTES].join(', ');
      const reason = `this FFmpeg has no H.264 encoder that works (${tried}); install one, record to .webm, or choose another codec from 'ffmpeg -encoders'`;
      return codedError('ERR_FFMPEG_FAILED', reason, { cause: failure });
    }
    const again = this.#ffmpeg.repeat(this.#launch(encoder));
    if (!again) return failure;
    this.writer.ffmpeg = this.#ffmpeg = again;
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
