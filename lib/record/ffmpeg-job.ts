import { words } from '../ffmpeg/arguments';
import { FfmpegInput } from '../ffmpeg/input';
import type { Exit, Progress } from '../ffmpeg/process';
import { attempt } from '../ffmpeg/program';
import type { Track } from '../ffmpeg/track';
import { isInterFrame } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import { addIndex } from '../mp4/add-index';
import { codedError, hasCode, toError } from '../util/errors';
import { isObject } from '../util/validate';
import { ignore } from '../util/waiting';
import type { EncodingPlan } from '../video/plan';
import { muxerArguments } from './arguments';
import { Interleaver } from './interleaver';
import type { OutputFile } from './output-file';
import type { RecordingPlan } from './plan';
import { FRAGMENT_MS } from './target';

export interface JobSetup {
  plan: RecordingPlan;
  track: Track;
  encoding: EncodingPlan;
  /** It can take no more frames, or none beyond those that are waiting. `finish` gives any failure. */
  onStop(job: FfmpegJob): void;
}

/** A fragment reaches a file only when the next one begins. */
const UNSAFE_MS = 2 * FRAGMENT_MS;

/** One run of FFmpeg, and the file or connection that it writes. Times are milliseconds from its start. */
export class FfmpegJob {
  readonly interleaver: Interleaver;
  /** The frames that it was given, and those of them that are not known to have reached the target. */
  frames = 0;
  lost = 0;
  /** Whether the target holds something to play, and will stay whatever happens. */
  playable = false;
  /** FFmpeg has exited for good. */
  over = false;
  /** It has failed in a way that a new connection may not. */
  worthRetrying = false;
  readonly #input: FfmpegInput;
  readonly #exited: Promise<Exit>;
  /** The times of the frames that would be lost if FFmpeg died now. */
  readonly #unsafe: number[] = [];
  #keeping: Promise<void> = Promise.resolve();
  #size: number | undefined;
  #failure: Error | undefined;

  constructor(
    private readonly setup: JobSetup,
    start: Date,
    private readonly file: OutputFile | undefined,
    private readonly label: string,
  ) {
    const { plan, track, encoding } = setup;
    const { target, options, source } = plan;
    const periodNow = (): number => plan.playedPeriod ?? source.info.period();
    const period = periodNow();
    // With its protocol named, no file's name can be taken for an option or for another protocol.
    const destination = file ? `file:${file.path}` : target.location;
    this.#input = new FfmpegInput({
      ...(encoding.by === 'ffmpeg' ? encoding : { encoder: 'copy', substitutes: false }),
      program: options.ffmpeg ?? 'ffmpeg',
      task: `recording to '${label}'`,
      target: { ...target, label },
      track,
      period,
      options: words('-progress pipe:1'),
      output: (encoder) => [
        ...muxerArguments(track, plan, { encoder, period, start }),
        destination,
      ],
      stallTimeout: () => options.stallTimeout,
      onProgress: (progress) => this.#onProgress(progress),
      // Stopped in its first second, or before it had even loaded, it has kept little or nothing.
      onTerminated: () => {
        setup.onStop(this);
        return file?.handle !== undefined;
      },
    });
    const needsPictures = ['VP80', 'VP90'].includes(encoding.fourcc ?? '');
    const interFrame = isInterFrame(track.fourcc);
    this.interleaver = new Interleaver(this.#input, interFrame, periodNow, needsPictures);
    this.#exited = this.#input.exited.then((exit) => {
      this.over = true;
      this.worthRetrying =
        exit.reason === 'failed' && hasCode(exit.error, 'ERR_FFMPEG_FAILED', 'ERR_FFMPEG_STALLED');
      setup.onStop(this);
      return exit;
    });
  }

  get bytes(): number {
    return this.#size ?? this.#input.progress.bytes;
  }

  /** Resolves once FFmpeg is ready for another, or has exited. */
  async add({ data, keyframe }: Frame, captured: number): Promise<void> {
    const time = this.#played(captured);
    this.frames++;
    this.#unsafe.push(time);
    this.interleaver.add({ data, key: keyframe }, time);
    await this.#input.room();
  }

  /** Fails it if its file has been deleted. */
  async checkFile(): Promise<void> {
    await this.file?.measure().catch((error: unknown) => this.#fail(error));
  }

  /** Ends at this time, waits for FFmpeg to exit, and gives the failure if there was one. */
  async finish(end: number, repeatLast: boolean): Promise<Error | undefined> {
    const { file } = this;
    this.interleaver.finish(this.#played(end), repeatLast);
    this.#input.end();
    const exit = await this.#exited;
    await this.#keeping;
    const failure = exit.error ?? this.#judge(exit);
    this.lost = this.#unsafe.length + this.#undecoded(exit);
    try {
      if (!failure || (await this.#worthKeeping(failure))) await this.#keep();
      const indexes = !failure && this.setup.plan.target.container.name === 'mp4';
      if (indexes && file?.handle) await addIndex(file.handle).catch(this.#withoutIndex);
    } catch (error) {
      this.#failure ??= toError(error);
    }
    this.#size = await file?.measure().catch((error: unknown) => {
      this.playable = false;
      this.#failure = toError(error);
      return undefined;
    });
    if (!this.playable) [this.lost, this.#size] = [this.frames, 0];
    await file?.close().catch(ignore);
    return failure ?? this.#failure;
  }

  /** The time in the target of what follows the frames so far. A time-lapse has no gaps. */
  #played(captured: number): number {
    const { playedPeriod } = this.setup.plan;
    return playedPeriod ? this.frames * playedPeriod : captured;
  }

  /** For an FFmpeg that did not fail: takes what it has written off the unsafe frames. */
  #judge({ reason }: Exit): Error | undefined {
    const { frames, milliseconds, bytes } = this.#input.progress;
    const unsafe = this.#unsafe;
    const counted = frames > 0 ? frames - (this.#given - unsafe.length) : undefined;
    const written = counted ?? unsafe.filter((time) => time < milliseconds).length;
    unsafe.splice(0, reason === 'done' ? unsafe.length : written);
    if (reason === 'done' || this.playable || bytes > 0) return undefined;
    const message = `FFmpeg was stopped before it had written to '${this.label}'`;
    return codedError('ERR_FFMPEG_FAILED', message);
  }

  get #given(): number {
    return this.frames + this.interleaver.repeats;
  }

  /** The frames that FFmpeg has passed over as damaged. It counts reliably only those that it encodes. */
  #undecoded({ reason }: Exit): number {
    const { frames } = this.#input.progress;
    const counted = reason === 'done' && this.setup.encoding.by === 'ffmpeg' && frames > 0;
    return counted ? Math.min(Math.max(this.#given - frames, 0), this.frames) : 0;
  }

  /** Seconds of video may be written before FFmpeg reports any: a history's past, or up to a full disk. */
  async #worthKeeping(failure: Error): Promise<boolean> {
    const { file } = this;
    if (this.playable || !file?.handle || file.replaces) return false;
    const long = (this.#unsafe.at(-1) ?? 0) >= 2 * UNSAFE_MS && this.#input.progress.bytes > 0;
    if (!long && !hasCode(failure, 'ENOSPC')) return false;
    const firstFrame = ['-i', `file:${file.path}`, ...words('-map 0:v -frames:v 1 -f framecrc -')];
    const { ffmpeg = 'ffmpeg' } = this.setup.plan.options;
    return /^0,/m.test((await attempt(ffmpeg, firstFrame)) ?? '');
  }

  #onProgress({ milliseconds }: Progress): void {
    const written = milliseconds - (this.file ? UNSAFE_MS : 0);
    const unsafe = this.#unsafe.findIndex((time) => time >= written);
    // The newest may be waiting for its duration.
    this.#unsafe.splice(0, unsafe < 0 ? this.#unsafe.length - 1 : unsafe);
    if (milliseconds < UNSAFE_MS || this.playable || this.#failure) return;
    this.#keeping = this.#keep().catch((error: unknown) => this.#fail(error));
  }

  async #keep(): Promise<void> {
    this.#input.forget();
    await this.file?.keep();
    this.playable = true;
  }

  /** The file is whole and plays without one. Only a disk that fails is a reason to stop. */
  readonly #withoutIndex = (error: unknown): void => {
    if (isObject(error) && 'syscall' in error) throw toError(error);
    const message = `'${this.label}' plays, but has no index: ${toError(error).message}`;
    process.emitWarning(message, { code: 'VIDEOBUF_INDEX' });
  };

  #fail(error: unknown): void {
    this.#failure ??= toError(error);
    this.setup.onStop(this);
  }
}
