import type { Camera } from '../camera/camera';
import type { Frame } from '../frame/frame';
import { pictureOptionsOf } from '../image/options';
import { DEFAULT_TIMEOUT } from '../port/buffers';
import { PLAIN_SCAN } from '../port/port';
import { now } from '../util/clock';
import { abortError, codedError, throwIfAborted, toError, V4l2Error } from '../util/errors';
import { ignore } from '../util/waiting';
import { Watchdog } from '../util/watchdog';
import { chooseEncoder } from './arguments';
import { FfmpegJob } from './ffmpeg-job';
import { firstFieldOf, interleaveFields, scanAfter } from '../video/fields';
import type { Recording, RecordOptions } from './options';
import { OutputFile } from './output-file';
import { checkTarget, type Target } from './target';
import { type Track, trackFor } from '../video/track';

/** For a camera that does not state its rate. */
const USUAL_FPS = 30;
/** How long after the end a frame that was captured before it may still come. */
const LATE_MS = 1000;

/** Decides which of a camera's frames are recorded, at what times, and when that ends. */
export class Recorder {
  readonly #target: Target;
  readonly #duration: number;
  readonly #stop = new AbortController();
  #track: Track | undefined;
  #job: FfmpegJob | undefined;
  #encoder = '';
  #period = 0;
  #frames = 0;
  #dropped = 0;
  #sequence: number | undefined;
  /** The timestamp of the first frame recorded. */
  #origin: number | undefined;
  /** The latest frame's milliseconds from the origin, and the clock's microseconds as it came. */
  #position = 0;
  #arrival = 0;
  /** When the wait for a key frame began. */
  #waitingSince: number | undefined;
  /** The end must come even if no frame does, as when the camera is away. */
  readonly #deadline = new Watchdog(() => this.#stop.abort());
  #scan = PLAIN_SCAN;

  constructor(
    private readonly camera: Camera,
    target: unknown,
    private readonly options: RecordOptions,
  ) {
    this.#target = checkTarget(target);
    this.#duration = options.duration ?? Infinity;
  }

  async run(): Promise<Recording> {
    const { signal, overwrite, onProgress } = this.options;
    throwIfAborted(signal);
    if (this.#target.isFile) await OutputFile.check(this.#target.location, overwrite);
    // A camera that cannot answer now says why when it is read.
    this.#scan = await this.camera.describeScan().catch(() => PLAIN_SCAN);
    const interruption = await this.#capture().then(ignore, toError);
    const job = this.#job;
    if (!job)
      throw interruption ?? codedError('ERR_NO_FRAMES', 'the camera gave no frame to record');
    const failure = await job.finish(this.#position);
    const recording = this.#summarize();
    if (job.playable) onProgress?.(recording);
    // A file that could not be finished matters more than why it was ending.
    const error = failure ?? interruption;
    if (error) throw error;
    return recording;
  }

  async #capture(): Promise<void> {
    const { signal, timeout, reconnect, buffers } = this.options;
    const stop = (): void => this.#stop.abort();
    throwIfAborted(signal);
    signal?.addEventListener('abort', stop);
    try {
      const reading = { zeroCopy: true, signal: this.#stop.signal, timeout, reconnect, buffers };
      for await (const frame of this.camera.frames(reading)) {
        if (!(await this.#add(frame))) break;
      }
    } catch (error) {
      if (!this.#stop.signal.aborted) throw error;
      if (signal?.aborted) throw abortError(signal);
    } finally {
      signal?.removeEventListener('abort', stop);
      this.#deadline.stop();
      const since = Math.max((now() - this.#arrival) / 1000, this.#period);
      this.#position = Math.min(this.#position + since, this.#duration);
    }
  }

  /** Gives false for the first frame after the end. */
  async #add(frame: Frame): Promise<boolean> {
    const track = (this.#track ??= this.#begin(frame));
    // Unlike `frame.dropped`, this counts the damaged frames that were skipped.
    const missing = frame.sequence - (this.#sequence ?? frame.sequence - 1) - 1;
    this.#sequence = frame.sequence;
    const before = this.#position;
    this.#advance(frame);
    if (missing > 0) {
      // They lie evenly between the two frames, and those past the end were never wanted.
      const spacing = (this.#position - before) / (missing + 1);
      const wanted = Math.ceil((this.#duration - before) / spacing - 1e-6) - 1;
      this.#drop(Math.min(missing, wanted));
    }
    if (this.#position >= this.#duration) return false;
    if (this.#job?.writer.full) {
      this.#drop(1);
      return true;
    }
    const packet = await track.pack(interleaveFields(frame));
    if (!packet) {
      if (track.gate?.waiting) this.#awaitKeyFrame();
      return true;
    }
    this.#waitingSince = undefined;
    this.#job ??= await this.#start(track, frame);
    this.#job.writer.add(packet, this.#position);
    this.#frames++;
    return true;
  }

  #begin(frame: Frame): Track {
    const track = trackFor(frame, pictureOptionsOf(this.options));
    this.#encoder = chooseEncoder(track.fourcc, this.#target.container, this.options);
    this.#period = 1000 / (this.camera.format.fps ?? USUAL_FPS);
    const scan = {
      pixelAspect: this.#scan.pixelAspect,
      firstField: firstFieldOf(frame.field, this.#scan),
    };
    return { ...track, ...scanAfter(scan, this.options) };
  }

  #start(track: Track, first: Frame): Promise<FfmpegJob> {
    this.#origin = first.timestamp;
    this.#advance(first);
    return FfmpegJob.start({
      target: this.#target,
      track,
      encoder: this.#encoder,
      period: this.#period,
      options: this.options,
      onProgress: () => this.options.onProgress?.(this.#summarize()),
      onStop: () => this.#stop.abort(),
    });
  }

  #advance({ timestamp }: Frame): void {
    if (this.#origin === undefined) return;
    this.#position = (timestamp - this.#origin) / 1000;
    this.#arrival = now();
    this.#deadline.start(this.#duration - this.#position + LATE_MS);
  }

  #drop(count: number): void {
    if (this.#job) this.#dropped += count;
    this.#track?.gate?.interrupt();
  }

  #awaitKeyFrame(): void {
    this.#drop(1);
    if (this.#waitingSince === undefined) {
      this.#waitingSince = now();
      // Most cameras lack this control, and send a key frame in their own time.
      this.camera.controls.set({ force_key_frame: 1 }).catch(ignore);
    }
    const { timeout = DEFAULT_TIMEOUT } = this.options;
    // While FFmpeg is behind, key frames may have come and been dropped here.
    if (this.#job || now() - this.#waitingSince < timeout * 1000) return;
    const reason = `frames came for ${timeout / 1000} s, but no key frame to begin with`;
    throw new V4l2Error('ETIMEDOUT', reason, { path: this.camera.info.path });
  }

  #summarize(): Recording {
    return {
      frames: this.#frames,
      dropped: this.#dropped,
      duration: Math.round(this.#position),
      bytes: this.#job?.bytes ?? 0,
      copied: this.#encoder === 'copy',
    };
  }
}
