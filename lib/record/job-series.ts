import { toError } from '../util/errors';
import { Condition, delay, ignore } from '../util/waiting';
import type { Packet } from '../ffmpeg/track';
import { FfmpegJob, type FfmpegJobSetup } from './ffmpeg-job';
import { Segments } from './segments';
import type { SoundTrack } from '../sound/sound-track';

export interface JobSeriesSetup extends FfmpegJobSetup {
  /** The time of the first frame, in microseconds of `now()`. */
  origin: number;
  sound: SoundTrack | undefined;
  requestKeyFrame(): void;
}

interface Current {
  readonly job: FfmpegJob;
  /** Milliseconds into the recording. */
  readonly start: number;
  readonly file: { path: string; start: Date } | undefined;
  frames: number;
}

/** Segments that FFmpeg may still be finishing when another begins. */
const MOST_FINISHING = 3;

/** The runs of FFmpeg that make a recording: one, or one for each segment or connection. */
export class JobSeries {
  /** It takes no more frames. If that is a failure, `finish` gives it. */
  ended = false;
  readonly #segments: Segments | undefined;
  readonly #changed = new Condition();
  readonly #closing = new AbortController();
  readonly #finishing = new Set<FfmpegJob>();
  #current: Current | undefined;
  /** Jobs are accounted for in the order that they began. */
  #finished: Promise<void> = Promise.resolve();
  #finishedBytes = 0;
  #wasPlayable = false;
  #position = 0;
  #cutAt = Infinity;
  #askedForKeyFrame = false;
  #connecting = true;
  #attempts = 0;
  #failure: Error | undefined;
  /** The failure that is being retried. */
  #setback: Error | undefined;

  constructor(private readonly setup: JobSeriesSetup) {
    const { target, options, origin } = setup;
    const { segment, onSegment } = options;
    this.#segments =
      segment &&
      new Segments({
        ...segment,
        location: target.location,
        origin,
        onSegment,
        onFailure: (error) => this.#end(error),
      });
  }

  get bytes(): number {
    return this.#jobs.reduce((sum, job) => sum + job.bytes, this.#finishedBytes);
  }

  /** Whether the target holds something to play. */
  get playable(): boolean {
    return this.#wasPlayable || this.#jobs.some((job) => job.playable);
  }

  /** False while FFmpeg is too far behind, or a connection is waiting to be tried again. */
  get ready(): boolean {
    return (
      this.#connecting && !this.#current?.job.writer.full && this.#finishing.size <= MOST_FINISHING
    );
  }

  async awaitConnection(signal: AbortSignal): Promise<void> {
    await this.#changed.until(() => this.#connecting || this.ended, signal).catch(ignore);
  }

  async awaitRoom(): Promise<void> {
    await this.#changed.until(() => this.#finishing.size <= MOST_FINISHING);
    await this.#current?.job.awaitRoom();
  }

  /** Gives false for a frame that a new connection cannot begin with. */
  async add(packet: Packet, position: number): Promise<boolean> {
    this.#position = position;
    if (this.#current && Math.round(position) >= this.#cutAt) {
      if (packet.key) this.#close(position);
      else if (!this.#askedForKeyFrame) this.setup.requestKeyFrame();
      this.#askedForKeyFrame = !packet.key;
    }
    if (!this.#current && !(packet.key && this.#connecting && !this.ended)) return false;
    const current = this.#current ?? (await this.#open(position));
    current.job.writer.add(packet, position - current.start);
    current.frames++;
    return true;
  }

  /** Ends at this time, waits for every FFmpeg to exit, and gives the failure if there was one. */
  async finish(end: number): Promise<Error | undefined> {
    this.#closing.abort();
    this.#close(end);
    await this.#finished;
    await this.#segments?.settled;
    return this.#failure ?? (this.playable ? undefined : this.#setback);
  }

  get #jobs(): FfmpegJob[] {
    return [...this.#finishing, ...(this.#current ? [this.#current.job] : [])];
  }

  async #open(start: number): Promise<Current> {
    const { setup } = this;
    const file = this.#segments?.name(start);
    const target = file ? { ...setup.target, location: file.path, label: file.path } : setup.target;
    const onStop = (): void => {
      if (this.#current?.job !== job) return;
      if (setup.options.retry && job.worthRetrying) this.#connecting = false;
      else return this.#end();
      this.#close(this.#position);
    };
    const job: FfmpegJob = await FfmpegJob.start({ ...setup, target, onStop });
    setup.sound?.open(start, (data, time) => job.writer.addSound(data, time));
    this.#cutAt = this.#segments?.cutAfter(start) ?? Infinity;
    return (this.#current = { job, start, file, frames: 0 });
  }

  #close(end: number): void {
    const current = this.#current;
    if (!current) return;
    const { job, start, file, frames } = current;
    this.#current = undefined;
    this.#finishing.add(job);
    const outcome = (async () => {
      await this.setup.sound?.cut(end);
      return job.finish(end - start, !file);
    })().catch(toError);
    this.#finished = this.#finished
      .then(async () => {
        const failure = await outcome;
        this.#finishing.delete(job);
        this.#finishedBytes += job.bytes;
        this.#wasPlayable ||= job.playable;
        this.#changed.notify();
        if (file && job.playable)
          this.#segments?.add({
            ...file,
            duration: Math.round(end - start),
            frames,
            bytes: job.bytes,
          });
        if (failure) this.#retryOrEnd(job, failure);
      })
      .catch((error: unknown) => this.#end(toError(error)));
  }

  #retryOrEnd(job: FfmpegJob, error: Error): void {
    const { retry, onRetry } = this.setup.options;
    const attempt = (this.#attempts = job.playable ? 1 : this.#attempts + 1);
    if (!retry || !job.worthRetrying || attempt > retry.times) return this.#end(error);
    this.#setback = error;
    const { signal } = this.#closing;
    if (signal.aborted) return;
    const wait = Math.min(retry.delay * 2 ** (attempt - 1), retry.maxDelay);
    onRetry?.({ error, attempt, delay: wait });
    delay(wait, signal).then(() => {
      this.#connecting = true;
      this.#changed.notify();
    }, ignore);
  }

  #end(failure?: Error): void {
    this.#failure ??= failure;
    this.ended = true;
    this.#changed.notify();
    this.setup.onStop();
  }
}
