import type { Frame } from '../frame/frame';
import type { SoundTrack } from '../sound/sound-track';
import { toError } from '../util/errors';
import { Condition, delay, ignore } from '../util/waiting';
import { FfmpegJob, type JobSetup } from './ffmpeg-job';
import type { Retry } from './options';
import { OutputFile } from './output-file';
import type { Segments } from './segments';
import type { RecordingTimeline } from './timeline';

export interface JobSeriesSetup extends Omit<JobSetup, 'onStop'> {
  timeline: RecordingTimeline;
  segments: Segments | undefined;
  sound: SoundTrack | undefined;
  requestKeyFrame(): void;
  onRetry(retry: Retry): void;
  /** The recording is to end, with this failure if there is one. */
  onStop(failure?: Error): void;
}

interface OpenJob {
  readonly job: FfmpegJob;
  /** Milliseconds into the recording: of its first frame, of its last, and where it is to be cut. */
  readonly start: number;
  last: number;
  readonly cutAt: number;
  readonly segment: { path: string; start: Date } | undefined;
}

/** Segments that FFmpeg may still be finishing when another begins. */
const MAX_FINISHING = 3;

/** The runs of FFmpeg that make a recording: one, or one for each segment or connection. */
export class JobSeries {
  /** 1 while a frame is waiting for its job to begin. */
  opening = 0;
  readonly #changed = new Condition();
  /** Aborted when the recording is ending, after which no connection is tried again. */
  readonly #ending = new AbortController();
  readonly #finishing = new Set<FfmpegJob>();
  readonly #totals = { frames: 0, bytes: 0, playable: false };
  #current: OpenJob | undefined;
  /** Jobs are accounted for in the order that they began. */
  #finished: Promise<void> = Promise.resolve();
  #end = 0;
  #askedForKeyFrame = false;
  /** Whether a new job may begin. */
  #state: 'open' | 'retrying' | 'stopped' = 'open';
  #attempts = 0;
  /** The failure that is being retried. */
  #setback: Error | undefined;

  constructor(private readonly setup: JobSeriesSetup) {}

  /** The frames that are in the target or on their way there, and the bytes written. */
  get totals(): { frames: number; bytes: number; playable: boolean } {
    const totals = { ...this.#totals };
    for (const job of [...this.#finishing, ...(this.#current ? [this.#current.job] : [])]) {
      totals.frames += job.frames;
      totals.bytes += job.bytes;
      totals.playable ||= job.playable;
    }
    return totals;
  }

  get current(): FfmpegJob | undefined {
    return this.#current?.job;
  }

  /** Where the present segment is to end. */
  get cutAt(): number {
    return this.#current?.cutAt ?? Infinity;
  }

  /** Writes a frame, unless there is no job for it and none can begin with it. */
  async add(frame: Frame, position: number): Promise<void> {
    const { setup } = this;
    if (frame.keyframe && Math.round(position) >= this.cutAt) this.cut(position);
    this.opening = 1;
    if (!this.#current && !setup.plan.source.info.live)
      await this.#changed.until(() => this.#state !== 'retrying' || this.#ending.signal.aborted);
    const wantsKeyFrame = this.#current
      ? Math.round(position) >= this.cutAt
      : this.#state === 'open';
    if (wantsKeyFrame && !frame.keyframe && !this.#askedForKeyFrame) setup.requestKeyFrame();
    this.#askedForKeyFrame = wantsKeyFrame && !frame.keyframe;
    const opening = wantsKeyFrame && frame.keyframe ? this.#open(position) : undefined;
    await opening?.finally(() => (this.opening = 0));
    this.opening = 0;
    const current = this.#current;
    if (!current) return;
    current.last = position;
    const adding = current.job.add(frame, position - current.start);
    setup.sound?.advance(position, false);
    await adding;
  }

  /** Ends the present segment at the next one's first frame, or at its own end if that is far off. */
  cut(next = Infinity): void {
    if (!this.#current) return;
    const { last, cutAt } = this.#current;
    const { timeline, plan, sound } = this.setup;
    const paused = next - last > timeline.pauseMs;
    const own = Math.max(cutAt, last + plan.source.info.period(), sound?.position ?? 0);
    this.#close(paused ? own : next);
  }

  /** The recording is ending, so a frame no longer waits for a connection. */
  stopRetrying(): void {
    this.#ending.abort();
    this.#changed.notify();
  }

  /** Ends at this time, and waits for every FFmpeg to exit. Gives a failure that no retry made good. */
  async finish(end: number): Promise<Error | undefined> {
    this.stopRetrying();
    const { last = 0, cutAt = Infinity } = this.#current ?? {};
    if (end > cutAt && end - last > this.setup.timeline.pauseMs) this.cut();
    this.#close(end);
    await this.#finished;
    return this.totals.playable ? undefined : this.#setback;
  }

  async #open(start: number): Promise<void> {
    await this.#changed.until(() => this.#finishing.size <= MAX_FINISHING);
    if (this.#state !== 'open') return;
    const { plan, timeline, segments, sound } = this.setup;
    const { target, options } = plan;
    const segment = await segments?.create(timeline.dateAt(start));
    const file =
      segment?.file ??
      (target.isFile ? await OutputFile.create(target.location, options.overwrite) : undefined);
    const setup = { ...this.setup, onStop: (job: FfmpegJob) => this.#onStop(job) };
    try {
      const date = segment?.start ?? timeline.dateAt(start);
      const job = new FfmpegJob(setup, date, file, segment?.path ?? target.label);
      sound?.open(start, (data, time) => job.interleaver.addSound(data, time));
      const cutAt = segments?.cutAfter(Math.max(start, this.#end)) ?? Infinity;
      this.#current = { job, start, last: start, cutAt, segment };
    } catch (error) {
      await file?.close();
      throw error;
    }
  }

  #onStop(job: FfmpegJob): void {
    const current = this.#current;
    if (current?.job !== job) return;
    if (!job.over) return this.#stop();
    if (this.setup.plan.options.retry && job.worthRetrying && this.#state === 'open')
      this.#state = 'retrying';
    else this.#stop();
    this.#close(current.last + this.setup.plan.source.info.period());
  }

  #close(end: number): void {
    const current = this.#current;
    if (!current) return;
    const { job, start, last, segment } = current;
    const { sound, segments, plan, encoding, track } = this.setup;
    this.#current = undefined;
    this.#end = end;
    this.#finishing.add(job);
    // Only a frame that is written late, or sound, can make a segment last through a final gap.
    const period = plan.source.info.period();
    const lasts = track.sound || (encoding.by === 'copy' && job.interleaver.interFrame);
    const duration = (lasts || end - last < 1.5 * period ? end : last + period) - start;
    const outcome = (async () => {
      await sound?.cut(end);
      return job.finish(end - start, !segment);
    })().catch(toError);
    this.#finished = this.#finished.then(async () => {
      const failure = await outcome;
      const { playable, bytes } = job;
      const frames = job.frames - job.lost;
      this.#finishing.delete(job);
      this.#totals.frames += frames;
      this.#totals.bytes += bytes;
      this.#totals.playable ||= playable;
      this.#changed.notify();
      if (segment && playable) {
        const { path, start: date } = segment;
        segments?.add({ path, start: date, duration: Math.round(duration), frames, bytes });
      }
      if (failure) this.#retryOrStop(job, failure);
    });
  }

  #retryOrStop(job: FfmpegJob, error: Error): void {
    const { retry } = this.setup.plan.options;
    const attempt = (this.#attempts = job.playable ? 1 : this.#attempts + 1);
    if (!retry || !job.worthRetrying || attempt > retry.times) return this.#stop(error);
    this.#setback = error;
    const { signal } = this.#ending;
    if (signal.aborted) return;
    const wait = Math.min(retry.delay * 2 ** (attempt - 1), retry.maxDelay);
    delay(wait, signal).then(() => {
      if (this.#state === 'retrying') this.#state = 'open';
      this.#changed.notify();
    }, ignore);
    this.setup.onRetry({ error, attempt, delay: wait });
  }

  #stop(failure?: Error): void {
    this.#state = 'stopped';
    this.#changed.notify();
    this.setup.onStop(failure);
  }
}
