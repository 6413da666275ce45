import { isRefusalForFfmpeg, trackToEncode } from '../ffmpeg/decoded-track';
import { checkProgram } from '../ffmpeg/program';
import { checkTrack, packFrame, type Track, trackFor } from '../ffmpeg/track';
import { isInterFrame } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import { pictureOptionsOf } from '../image/options';
import type { Scan } from '../port/port';
import { Microphone } from '../sound/microphone';
import { SoundTrack } from '../sound/sound-track';
import { unlessReleased } from '../source/camera-source';
import { DamageFilter } from '../source/damage';
import { BACKLOG, backlogLimit, FrameQueue } from '../source/frame-queue';
import { HELD_FRAMES, type Tolerance } from '../source/source';
import { firstGiven, stallTimeoutOf, timeoutOf } from '../source/tolerance';
import { callUser, warnOfCallback } from '../util/callbacks';
import { clearInterval, setInterval } from '../util/clock';
import { abortError, codedError, hasCode, throwIfAborted, toError } from '../util/errors';
import { ignore, immediate } from '../util/waiting';
import { type EncodingPlan, planEncoding } from '../video/plan';
import { JobSeries } from './job-series';
import type { Recording } from './options';
import { OutputFile } from './output-file';
import type { RecordingPlan } from './plan';
import { segmentPath } from './retention';
import { CALLBACK_MS, SegmentCalls } from './segment-calls';
import { Segments } from './segments';
import { Deadline, RecordingTimeline } from './timeline';

const PROGRESS_MS = 500;

/** What the first frame settles. */
interface Begun {
  readonly track: Track;
  readonly encoding: EncodingPlan;
  readonly jobs: JobSeries;
  readonly start: Date;
}

/** Takes a source's frames through one queue to FFmpeg, and decides how that ends. */
export class Recorder {
  #onStart: () => void = ignore;
  /** Resolves once the source is running. */
  readonly started = new Promise<void>((resolve) => (this.#onStart = resolve));
  readonly #timeline: RecordingTimeline;
  readonly #queue: FrameQueue;
  readonly #segments: Segments | undefined;
  readonly #calls: SegmentCalls;
  /** It has been told to end, or has failed. */
  #ending = false;
  readonly #cancelled = new AbortController();
  #stoppedOnPurpose = false;
  #microphone: Microphone | undefined;
  #sound: SoundTrack | undefined;
  #begun: Begun | undefined;
  #failure: Error | undefined;
  #settled = false;

  constructor(private readonly plan: RecordingPlan) {
    const { source, target, options } = plan;
    const { segment, onSegment, duration = Infinity } = options;
    throwIfAborted(options.signal);
    // At once, so that it begins where a history, or an encoder that others read, is at the call.
    const stream = source.open({ ...firstGiven(options), mode: 'lossless' });
    this.#timeline = new RecordingTimeline(stream, source.info, duration);
    const limit = backlogLimit(() => plan.playedPeriod ?? source.info.period());
    this.#queue = new FrameQueue({
      limit: { frames: () => limit(this.#queue), bytes: BACKLOG.bytes },
      overflow: source.info.unbuffered ? 'skip' : 'wait',
      requestKeyFrame: () => stream.requestKeyFrame(),
    });
    const onFailure = (error: Error): void => this.#fail(error, 'onSegment');
    this.#calls = new SegmentCalls(onSegment);
    this.#segments =
      segment && new Segments({ ...segment, location: target.location, onFailure }, this.#calls);
  }

  stop(): void {
    this.#stoppedOnPurpose = true;
    this.#calls.suspectReentry();
    this.#end();
  }

  async run(): Promise<Recording> {
    const { source, options } = this.plan;
    const { signal } = options;
    const end = (): void => {
      this.#cancel();
      this.#end();
    };
    signal?.addEventListener('abort', end);
    source.info.camera?.whenClosed(this.#cancelled.signal).then(() => this.#cancel(), ignore);
    const timer = setInterval(() => this.#tick(), PROGRESS_MS).unref();
    let interruption = await this.#record().then(ignore, toError);
    if (interruption) this.#end();
    else if (signal?.aborted) interruption = abortError(signal);
    const jobs = this.#begun?.jobs;
    this.#queue.end();
    this.#queue.clear();
    const [, setback] = await Promise.all([
      this.#timeline.close(),
      jobs?.finish(this.#timeline.position),
    ]);
    clearInterval(timer);
    this.#sound?.close();
    await this.#microphone?.close();
    await this.#segments?.settled();
    this.#cancelled.abort();
    signal?.removeEventListener('abort', end);
    const recording = this.summarize();
    if (jobs?.totals.playable) this.#report(recording);
    // A callback that fails at once still fails the recording, even if it is async.
    await immediate();
    this.#settled = true;
    // A file that could not be finished matters more than why it was ending.
    this.#failure ??= setback ?? interruption;
    if (this.#failure) throw this.#failure;
    if (jobs || this.#stoppedOnPurpose) return recording;
    const what = source.info.unbuffered ? 'camera' : 'source';
    throw codedError('ERR_NO_FRAMES', `the ${what} gave no frame to record`);
  }

  summarize(): Recording {
    const { jobs, start, encoding } = this.#begun ?? {};
    const { frames = 0, bytes = 0 } = jobs?.totals ?? {};
    const waiting = this.#queue.backlog + (jobs?.opening ?? 0);
    return {
      ...(start && { start: new Date(start) }),
      frames,
      dropped: Math.max(this.#timeline.captured - frames - waiting, 0),
      duration: Math.round(this.#timeline.position),
      bytes,
      copied: encoding?.by === 'copy' && !this.plan.encodedFirst(),
      ...(this.#sound && { silence: Math.round(this.#sound.silence) }),
    };
  }

  async #record(): Promise<void> {
    const [timeline, queue] = [this.#timeline, this.#queue];
    const scan = await this.#prepare();
    if (this.#ending && !timeline.backlog) return;
    const damage = new DamageFilter((error) => this.#toleranceOf(error));
    const filling = queue.fill(
      () => timeline.next(),
      (frame) => {
        const packing = damage.attempt(this.#pack(frame, scan));
        return this.plan.source.info.camera ? packing.catch(unlessReleased) : packing;
      },
    );
    // The source is free as soon as it has given all, however long FFmpeg takes over that.
    void filling.then(() => timeline.close());
    timeline.start().then(this.#onStart, (error: unknown) => {
      if (!this.#begun) queue.end(toError(error));
    });
    const idle: Deadline = new Deadline(() => {
      if (this.#mayCutNow()) this.#begun?.jobs.cut();
      else idle.start(0);
    });
    try {
      for (let frame = await queue.next(); frame;) {
        const { jobs } = this.#begun as Begun;
        const position = timeline.positionOf(frame);
        await jobs.add(frame, position);
        const live = timeline.realTime && queue.length === 0;
        if (live) this.#sound?.advance(position, true);
        const untilCut = Math.max(jobs.cutAt - position, timeline.pauseMs - 1000);
        frame = await idle.during(queue.next(), live ? untilCut : Infinity);
      }
    } finally {
      idle.stop();
    }
  }

  /** Fails for what is already known to be in the way, before a camera is started. */
  async #prepare(): Promise<Scan> {
    const { source, target, options, request, sound } = this.plan;
    const { ffmpeg, segment, overwrite, duration = Infinity } = options;
    const { camera, fourcc, describeScan } = source.info;
    const coming = (): boolean => this.#timeline.backlog + this.#queue.backlog > HELD_FRAMES;
    if (typeof sound === 'object') this.#sound = new SoundTrack(sound, duration, coming);
    const known = fourcc();
    if (known) this.#planFor(known);
    if (known) checkTrack(known, pictureOptionsOf(request), source.info.size?.());
    const path = segment ? segmentPath(target.location, new Date()) : target.location;
    if (target.isFile) await OutputFile.check(path, overwrite ?? segment !== undefined);
    await checkProgram('recording', ffmpeg ?? 'ffmpeg');
    if (sound && typeof sound !== 'object') {
      const choice = { audio: sound, camera, ffmpeg, stallTimeout: options.stallTimeout };
      this.#microphone = await Microphone.open(choice, this.#cancelled.signal).catch(
        (error: unknown) =>
          this.#cancelled.signal.aborted ? undefined : Promise.reject(toError(error)),
      );
      this.#sound = this.#microphone && new SoundTrack(this.#microphone, duration, coming);
    }
    await this.#segments?.start();
    return describeScan();
  }

  /** FFmpeg passes over what it cannot decode until it is taken to have stalled. So must its stand-in. */
  #toleranceOf(error: Error): Tolerance {
    const { options } = this.plan;
    if (!isRefusalForFfmpeg(error)) return options;
    return { timeout: Math.max(timeoutOf(options), stallTimeoutOf(options)) };
  }

  #planFor(fourcc: string): EncodingPlan {
    return planEncoding(fourcc, this.plan.request, this.plan.target.container);
  }

  async #pack(frame: Frame, scan: Scan): Promise<Frame> {
    if (this.#begun) return packFrame(this.#begun.track, frame);
    const { plan } = this;
    const [timeline, sound] = [this.#timeline, this.#sound];
    const encoding = this.#planFor(frame.fourcc);
    const picture = pictureOptionsOf(plan.request);
    const onlyEncodes = encoding.by !== 'copy' && !picture;
    const video = onlyEncodes ? trackToEncode(frame, scan) : trackFor(frame, scan, picture);
    const track = { ...video, sound: !!sound };
    const packed = await packFrame(track, frame);
    if (this.#queue.ended) return packed;
    timeline.begin(frame);
    sound?.begin(frame.timestamp + plan.source.info.clockOffset());
    const jobs = new JobSeries({
      plan,
      track,
      encoding,
      timeline,
      sound,
      segments: this.#segments,
      requestKeyFrame: () => timeline.requestKeyFrame(),
      onRetry: (retry) =>
        callUser(plan.options.onRetry, retry, (error) => this.#fail(error, 'onRetry')),
      onStop: (failure) => (failure ? this.#fail(failure, 'the recording') : this.#end()),
    });
    if (this.#ending) jobs.stopRetrying();
    this.#begun = { track, encoding, jobs, start: timeline.dateAt(0) };
    return packed;
  }

  /** No frame has come for the end of a segment. The next must be able to begin a new one. */
  #mayCutNow(): boolean {
    const { camera, encoded } = this.plan.source.info;
    if (!this.#timeline.followsClock || this.#timeline.backlog > HELD_FRAMES) return false;
    if (!isInterFrame(this.#begun?.track.fourcc ?? '')) return true;
    this.#timeline.requestKeyFrame();
    return encoded?.() === true || camera?.away === true;
  }

  #tick(): void {
    const jobs = this.#begun?.jobs;
    void jobs?.current?.checkFile();
    const playable = this.plan.target.isFile ? jobs?.totals.playable : jobs?.current?.playable;
    if (playable && !this.#failure) this.#report(this.summarize());
  }

  #report(recording: Recording): void {
    callUser(this.plan.options.onProgress, recording, (error) => this.#fail(error, 'onProgress'));
  }

  /** `signal` and `camera.close()` do not wait for a microphone to open, nor long for `onSegment`. */
  #cancel(): void {
    this.#cancelled.abort();
    this.#calls.limit(CALLBACK_MS);
  }

  /** Ends it after the frames that have been captured. */
  #end(): void {
    this.#ending = true;
    this.#calls.limit(Math.max(stallTimeoutOf(this.plan.options), CALLBACK_MS));
    this.#timeline.finish();
    this.#begun?.jobs.stopRetrying();
  }

  #fail(error: Error, culprit: string): void {
    if (!this.#settled) this.#failure ??= error;
    else if (error !== this.#failure && !hasCode(error, 'ABORT_ERR'))
      warnOfCallback(culprit, error);
    this.#end();
  }
}
