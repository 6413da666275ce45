import { needsDecoder } from '../format/fourcc';
import type { TargetFormat } from '../format/names';
import type { WithMode } from '../device/mode-options';
import type { FormatOptions } from '../device/negotiate';
import type { Frame } from '../frame/frame';
import { now } from '../util/clock';
import { hasCode, V4l2Error } from '../util/errors';
import { integer } from '../util/validate';
import type { CaptureBuffer } from './capture-buffer';
import { checkConversion, type Conversion, type FrameReader } from './converting-reader';
import { type FramesOptions, framesSchema, Reader, type SharedCapture } from './reader';
import type { Session } from './session';
import { checkStillMode } from './still-mode';

/** How to take a snapshot. */
export interface SnapshotOptions extends Pick<FramesOptions, 'signal' | 'timeout' | 'damaged'> {
  /** Frames to let pass first, while exposure and white balance settle. Default: 0. */
  skip?: number | undefined;
  /** Gives it in this format, whatever the camera's is. */
  convert?: TargetFormat | Conversion | undefined;
  /** Takes it in another mode. Consumers that are running wait meanwhile, and get no frame of that mode. */
  mode?: 'largest' | WithMode<FormatOptions> | undefined;
}

export type TakeOptions = Omit<SnapshotOptions, 'convert' | 'mode'>;

const { signal, timeout, damaged } = framesSchema;
export const snapshotSchema = {
  signal,
  timeout,
  damaged,
  skip: integer(0, 100_000),
  convert: checkConversion,
  mode: checkStillMode,
};

/** What a snapshot needs of its camera. */
export interface SnapshotCamera {
  readonly path: string;
  readonly requestKeyFrame: () => void;
}

const endedError = (path: string): Error =>
  new V4l2Error('EBADF', 'the camera was closed, or its stream ended, before a frame came', {
    path,
  });

/** One owned frame that was captured after this call. Of compressed video it is a key frame. */
export async function takeSnapshot(
  capture: SharedCapture,
  { path, requestKeyFrame }: SnapshotCamera,
  { skip = 0, ...reading }: TakeOptions,
): Promise<Frame> {
  const called = now();
  let [seen, fresh, passedOver] = [0, 0, 0];
  const isFresh = (
    captured: CaptureBuffer,
    { startedAt, period, port, buffers }: Session,
  ): boolean => {
    if (captured.replayed) return false;
    if (startedAt >= called || port.traits.ownClock) return true;
    // With no usable timestamp, a frame is known to be new once every buffer has been refilled.
    if (!captured.timed) return ++seen > buffers.length + 1;
    return captured.timestamp >= called + (port.traits.stampsLate ? period : 0);
  };
  const only = (captured: CaptureBuffer, session: Session): boolean => {
    if (!isFresh(captured, session)) return false;
    if (reader.waiting && passedOver === 0) reader.resetTimeout();
    if (++fresh <= skip) return false;
    if (!needsDecoder(session.format.fourcc) || !captured.needsOthers()) return true;
    if (passedOver++ === 0) requestKeyFrame();
    return false;
  };
  const reader = new Reader(capture, { ...reading, only });
  try {
    const { value } = await reader.next();
    if (value) return value;
    throw endedError(path);
  } catch (cause) {
    if (passedOver < 2 || !hasCode(cause, 'ETIMEDOUT')) throw cause;
    const reason = `${passedOver} frames came, but no key frame; raise the timeout option`;
    throw new V4l2Error('ETIMEDOUT', reason, { path, cause });
  } finally {
    await reader.return();
  }
}

/** The same from a decoder, which may still be giving frames from before `called`. */
export async function takeDecoded(
  reader: FrameReader,
  path: string,
  { called, skip = 0 }: { called: number; skip?: number | undefined },
): Promise<Frame> {
  try {
    for (let left = skip, frame; (frame = (await reader.next()).value);)
      if (frame.timestamp >= called && left-- === 0) return frame;
    throw endedError(path);
  } finally {
    await reader.return();
  }
}
