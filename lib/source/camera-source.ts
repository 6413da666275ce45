// A camera, or one of its loops, as a source.
import { CAMERA_LOOP, type Camera, type CameraLoop } from '../camera/camera';
import { isInterFrame } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import { PLAIN_SCAN } from '../port/port';
import { hasCode } from '../util/errors';
import { Claim } from './claim';
import { scanAfter } from './fields';
import { Intake } from './intake';
import { DEFAULT_PERIOD, type Source, type SourceInfo, type Tolerance } from './source';
import { firstGiven } from './tolerance';

/** What `camera.frames()` gives. */
export type CameraFrames = AsyncIterator<Frame> & { [CAMERA_LOOP]?: CameraLoop };

/** A camera that is closed takes back the frame that it has just lent. That is its end, and no failure. */
export function unlessReleased(error: unknown): undefined {
  if (!hasCode(error, 'ERR_FRAME_RELEASED')) throw error;
}

class CameraStream extends Intake {
  /** It has ended with an error, and not because somebody ended its loop. */
  failed = false;
  #used = false;

  constructor(
    info: SourceInfo,
    private readonly frames: CameraFrames,
    tolerance: Tolerance,
    private readonly release?: () => Promise<void>,
  ) {
    super(info, tolerance);
    this.update(tolerance);
  }

  override update(tolerance: Tolerance): void {
    const loop = this.frames[CAMERA_LOOP];
    super.update(firstGiven(tolerance, loop?.options));
    const { timeout, reconnect, buffers } = this.tolerance;
    loop?.reader.update({ timeout, reconnect, buffers });
  }

  async start(): Promise<void> {
    this.#used = true;
    await this.frames[CAMERA_LOOP]?.reader.start();
  }

  override next(): Promise<Frame | undefined> {
    return super.next().catch(unlessReleased);
  }

  protected async read(): Promise<Frame | undefined> {
    this.#used = true;
    try {
      const step = await this.frames.next();
      return step.done ? undefined : step.value;
    } catch (error) {
      this.failed = true;
      throw error;
    }
  }

  requestKeyFrame(): void {
    this.frames[CAMERA_LOOP]?.camera.requestKeyFrame();
  }

  finish(): void {
    void this.frames.return?.();
  }

  /** A loop that was never read stays usable, for another try after a failure to start. */
  async close(): Promise<void> {
    if (this.#used) await this.frames.return?.();
    await this.release?.();
  }
}

function cameraInfo(camera: Camera): SourceInfo {
  return {
    camera,
    live: true,
    unbuffered: true,
    shareable: true,
    ended: () => camera.closed,
    fourcc: () => camera.format.fourcc,
    size: () => camera.format,
    period: () => (camera.format.fps ? 1000 / camera.format.fps : DEFAULT_PERIOD),
    clockOffset: () => 0,
    // A camera that cannot answer now says why when it is read.
    describeScan: () => camera.describeScan().catch(() => PLAIN_SCAN),
  };
}

export function cameraSource(camera: Camera): Source {
  const info = cameraInfo(camera);
  let last: CameraStream | undefined;
  return {
    info,
    open(options) {
      const latest = options.mode === 'latest' && !isInterFrame(camera.format.fourcc);
      const stream = new CameraStream(info, camera.frames({ zeroCopy: true, latest }), options);
      return (last = stream.resume(options.resumes ? last : undefined));
    },
    hold: () => async () => undefined,
  };
}

/** The user's own loop is read, so that its options and its `return()` hold. */
export function loopSource(frames: CameraFrames, { camera, options }: CameraLoop): Source {
  const claim = new Claim(frames);
  const own = cameraInfo(camera);
  const { convert } = options;
  const info: SourceInfo = {
    ...own,
    // A loop is how a program reads every frame of a device that waits for it.
    unbuffered: !camera.ownClock,
    shareable: false,
    defaults: options,
    fourcc: () => convert?.format ?? own.fourcc(),
    size: convert ? undefined : own.size,
    crop: convert?.crop,
    needsPictures: convert ? false : undefined,
    async describeScan() {
      const scan = await own.describeScan();
      return { ...scan, pixelAspect: scanAfter(scan, convert ?? {}).pixelAspect };
    },
  };
  let stream: CameraStream | undefined;
  return {
    info,
    // A loop that has failed is replaced, for the consumers that reconnect.
    open: (read) =>
      (stream = new CameraStream(
        info,
        stream?.failed ? camera.frames(options) : frames,
        read,
        claim.hold(),
      ).resume(read.resumes ? stream : undefined)),
    hold: () => claim.hold(),
  };
}
