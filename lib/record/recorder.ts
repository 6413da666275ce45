import type { Frame } from '../frame/frame';
import { pictureOptionsOf } from '../image/options';
import { PLAIN_SCAN } from '../port/port';
import { now } from '../util/clock';
import { abortError, codedError, throwIfAborted, toError } from '../util/errors';
import { ignore } from '../util/waiting';
import { Watchdog } from '../util/watchdog';
import { interleaveFields } from '../source/fields';
import { KeyFrameWait } from '../source/key-frames';
import { Losses } from '../video/losses';
import { Microphone } from '../sound/microphone';
import type { Source } from '../source/source';
import { type Track, trackFor } from '../ffmpeg/track';
import { chooseEncoder } from './arguments';
import { JobSeries } from './job-series';
import type { CheckedRecordOptions, Recording } from './options';
import { OutputFile } from './output-file';
import { type RecordingPlan, planRecording } from './plan';
import { segmentPath } from './segments';
import { SoundTrack } from '../sound/sound-track';

/**
 * How long after the end a frame that was captured before it may still come. The waits are counted,
 * so that a blocked event loop is not held against the camera.
 */
const [LATE_WAITS, LATE_MS] = [10, 100];

/** Decides which of a source's frames are recorded, at what times, and when that ends. */
export class Recorder {
  #onStart = ignore as () => void;
  /** Resolves once the source is being read. */
  readonly started = new Promise<void>((resolve) => (this.#onStart = resolve));
  readonly #plan: RecordingPlan;
  readonly #duration: number;
  readonly #stop = new AbortController();
  readonly #losses: Losses;
  readonly #keyFrameWait: KeyFrameWait;
  #stoppedOnPurpose = false;
  #microphone: Microphone | undefined;
  #sound: SoundTrack | undefined;
  #track: Track | undefined;
  #jobs: JobSeries | undefined;
  #encoder = '';
  #period = 0;
  #frames = 0;
  #dropped = 0;
  /** The timestamp of the first frame recorded. */
  #origin: number | undefined;
  /** The latest frame's milliseconds from the origin, and the clock's microseconds as it came. */
  #position = 0;
  #arrival = 0;
  /** The end must come even if no frame does, as when the camera is away. */
  readonly #deadline = new Watchdog(() => {
    if (++this.#lateWaits > LATE_WAITS) this.#stop.abort();
    else this.#deadline.start(LATE_MS);
  });
  #lateWaits = 0;
  #scan = PLAIN_SCAN;

  constructor(source: Source, target: unknown, options: CheckedRecordOptions) {
    this.#plan = planRecording(source, target, options);
    this.#duration = options.duration ?? Infinity;
    this.#losses = new Losses(this.#plan.source);
    this.#keyFrameWait = new KeyFrameWait(this.#plan.source, options.timeout);
  }

  stop(): void {
    this.#stoppedOnPurpose = true;
    this.#stop.abort();
  }

  async run(): Promise<Recording> {
    const interruption = await this.#capture().then(ignore, toError);
    const jobs = this.#jobs;
    const failure = await jobs?.finish(this.#position);
    this.#sound?.close();
    await this.#microphone?.close();
    const recording = this.summarize();
    if (jobs?.playable) this.#plan.options.onProgress?.(recording);
    // A file that could not be finished matters more than why it was ending.
    const error = failure ?? interruption;
    if (error) throw error;
    if (jobs || this.#stoppedOnPurpose) return recording;
    const what = this.#plan.source.pace === 'camera' ? 'camera' : 'source';
    throw codedError('ERR_NO_FRAMES', `the ${what} gave no frame to record`);
  }

  summarize(): Recording {
    return {
      frames: this.#frames,
      dropped: this.#dropped,
      duration: Math.round(this.#position),
      bytes: this.#jobs?.bytes ?? 0,
      copied: this.#encoder === 'copy' && !this.#plan.encodesFirst,
      ...(this.#sound && { silence: Math.round(this.#sound.silence) }),
    };
  }

  async #capture(): Promise<void> {
    const { source, options } = this.#plan;
    const { signal, timeout, reconnect, buffers } = options;
    const stop = (): void => this.#stop.abort();
    throwIfAborted(signal);
    signal?.addEventListener('abort', stop);
    // At once, so that it begins where a history, or an encoder that others read, is at the call.
    const frames = source.frames({
      stop: this.#stop.signal,
      lossless: true,
      timeout,
      reconnect,
      buffers,
    });
    try {
      await this.#prepare();
      throwIfAborted(signal);
      this.#onStart();
      for await (const frame of frames) {
        this.#deadline.pause();
        if (!(await this.#add(frame))) return;
        this.#lateWaits = 0;
        if (this.#jobs && source.pace !== 'pulled')
          this.#deadline.start(this.#duration - this.#position);
      }
      if (signal?.aborted) throw abortError(signal);
    } finally {
      signal?.removeEventListener('abort', stop);
      this.#deadline.stop();
      const since = source.pace === 'pulled' ? 0 : (now() - this.#arrival) / 1000;
      if (this.#jobs)
        this.#position = Math.min(this.#position + Math.max(since, this.#period), this.#duration);
      await frames.return?.();
    }
  }

  /** Fails for what is already known to be in the way, before a camera is started. */
  async #prepare(): Promise<void> {
    const { source, target, options } = this.#plan;
    const { audio, ffmpeg, signal, segment, overwrite } = options;
    if (source.sound && audio !== false) this.#sound = new SoundTrack(source.sound, this.#duration);
    const path = segment ? segmentPath(target.location, new Date()) : target.location;
    if (target.isFile) await OutputFile.check(path, overwrite);
    if (audio && !source.sound) {
      this.#microphone = await Microphone.open({ audio, camera: source.camera, ffmpeg }, signal);
      this.#sound = new SoundTrack(this.#microphone, this.#duration);
    }
    this.#scan = await source.describeScan();
  }

  /** Gives false for the first frame after the end. */
  async #add(frame: Frame): Promise<boolean> {
    const { pace } = this.#plan.source;
    const track = (this.#track ??= this.#begin(frame));
    const { missing, broken } = this.#losses.before(frame);
    const before = this.#position;
    this.#advance(frame);
    if (broken) track.gate?.interrupt();
    if (missing > 0 && this.#jobs) {
      // They lie evenly between the two frames, and those past the end were never wanted.
      const spacing = (this.#position - before) / (missing + 1);
      const wanted = Math.ceil((this.#duration - before) / spacing - 1e-6) - 1;
      this.#dropped += Math.min(missing, wanted);
    }
    if (this.#position >= this.#duration) return false;
    if (pace === 'pulled') await this.#jobs?.awaitConnection(this.#stop.signal);
    if (pace !== 'camera') await this.#jobs?.awaitRoom();
    if (this.#jobs?.ended) return false;
    if (this.#jobs?.ready === false) return this.#drop();
    const packet = await track.pack(interleaveFields(frame));
    if (!packet) {
      if (!track.gate?.waiting) return true;
      this.#keyFrameWait.passOver();
      return this.#drop();
    }
    this.#keyFrameWait.found();
    const jobs = (this.#jobs ??= this.#start(track, frame));
    if (!(await jobs.add(packet, this.#position))) return this.#drop();
    this.#frames++;
    this.#sound?.advance(this.#position, pace !== 'pulled');
    return true;
  }

  #begin(frame: Frame): Track {
    const { source, target, options } = this.#plan;
    const track = trackFor(frame, this.#scan, pictureOptionsOf(options));
    this.#encoder = chooseEncoder(track.fourcc, target.container, options);
    this.#period = source.period();
    return { ...track, sound: this.#sound !== undefined };
  }

  #start(track: Track, first: Frame): JobSeries {
    const { source, target, options } = this.#plan;
    const origin = (this.#origin = first.timestamp) + source.clockOffset();
    this.#advance(first);
    this.#sound?.begin(origin);
    return new JobSeries({
      ...{ target, track, options, origin },
      encoder: this.#encoder,
      period: this.#period,
      sound: this.#sound,
      requestKeyFrame: () => source.requestKeyFrame(),
      onProgress: () => options.onProgress?.(this.summarize()),
      onStop: () => this.#stop.abort(),
    });
  }

  #advance({ timestamp }: Frame): void {
    if (this.#origin === undefined) return;
    this.#position = (timestamp - this.#origin) / 1000;
    this.#arrival = now();
  }

  #drop(): true {
    if (this.#jobs) this.#dropped++;
    this.#track?.gate?.interrupt();
    return true;
  }
}
