import type { Frame } from '../frame/frame';
import { now } from '../util/clock';
import { V4l2Error } from '../util/errors';
import { checkOptions, integer } from '../util/validate';
import type { CaptureBuffer } from './capture-buffer';
import { type FramesOptions, framesSchema, Reader, type SharedCapture } from './reader';
import type { Session } from './session';

/** How to take a snapshot. */
export interface SnapshotOptions extends Pick<FramesOptions, 'signal' | 'timeout' | 'damaged'> {
  /** Frames to let pass first, while exposure and white balance settle. Default: 0. */
  skip?: number | undefined;
}

const { signal, timeout, damaged } = framesSchema;
const schema = { signal, timeout, damaged, skip: integer(0, 100_000) };

/** One owned frame that was captured after this call. */
export async function takeSnapshot(
  capture: SharedCapture,
  path: string,
  options: unknown,
): Promise<Frame> {
  const { skip = 0, ...reading } = checkOptions(options, schema);
  const called = now();
  let seen = 0;
  let fresh = 0;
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
    if (reader.waiting) reader.resetTimeout();
    return ++fresh > skip;
  };
  const reader = new Reader(capture, { ...reading, only });
  try {
    const { value } = await reader.next();
    if (value) return value;
    throw new V4l2Error(
      'EBADF',
      'the camera was closed, or its stream ended, before a frame came',
      { path },
    );
  } finally {
    await reader.return();
  }
}
