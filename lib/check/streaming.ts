// The trials that stream: of a mode, of the memory types, and of restarting.
import type { Camera } from '../camera/camera';
import type { FramesOptions } from '../camera/reader';
import { describeFormat } from '../format/format';
import { type Choice, distance } from '../format/modes';
import type { Frame } from '../frame/frame';
import { now } from '../util/clock';
import { hasCode, toError } from '../util/errors';
import { Contents } from './contents';
import type { Find } from './findings';
import { type FrameTimes, checkTiming } from './timing';

export interface Trial {
  readonly camera: Camera;
  readonly signal: AbortSignal;
  /** Milliseconds to wait for a frame. */
  readonly timeout: number;
}

export interface ModeResult extends Omit<Choice, 'fps'> {
  readonly promisedFps: number | undefined;
  readonly measuredFps: number | undefined;
  readonly frames: number;
  readonly dropped: number;
  readonly damaged: number;
  /** From the start to the first frame. */
  readonly startMs: number | undefined;
}

export const MEMORY_TYPES = ['mmap', 'userptr', 'dmabuf', 'read'] as const;
export type MemoryResult = 'works' | 'unavailable' | 'fails';

/** Enough that the check itself loses no frame. */
const BUFFERS = 8;
const LEAST_FRAMES = 12;
const SLOW_NEGOTIATION_MS = 1000;
const SLOW_START_MS = 3000;
const RESTARTS = 5;

/** Rethrows the errors that end the whole check, and not just one trial. */
export function rethrowFatal(error: unknown): undefined {
  const isTaken = hasCode(error, 'EBUSY') && !('control' in toError(error));
  if (isTaken || hasCode(error, 'ABORT_ERR', 'ENODEV')) throw error;
  return undefined;
}

export const since = (start: number): number => Math.round((now() - start) / 1000);
export const seconds = (milliseconds: number): string => `${(milliseconds / 1000).toFixed(1)} s`;

/** The timeout for a frame, which allows for a few periods of a slow mode. */
export const frameTimeout = ({ camera, timeout }: Trial): number =>
  Math.max(timeout, 4000 / (camera.format.fps ?? Infinity));

/** Streams until `see` asks to stop. Returns the first error, if there was one. */
async function stream(
  trial: Trial,
  options: FramesOptions,
  see: (frame: Frame) => boolean,
): Promise<Error | undefined> {
  const { camera, signal } = trial;
  try {
    for await (const frame of camera.frames({
      zeroCopy: true,
      damaged: 'keep',
      signal,
      timeout: frameTimeout(trial),
      ...options,
    }))
      if (see(frame)) break;
    return undefined;
  } catch (error) {
    rethrowFatal(error);
    return toError(error);
  }
}

function checkEnding(trial: Trial, error: Error, frames: number, find: Find): void {
  const silence = seconds(frameTimeout(trial));
  if (hasCode(error, 'ENOSPC'))
    find('failure', 'no-bandwidth', 'there is not enough USB bandwidth to start');
  else if (hasCode(error, 'ENOLINK', 'ENODATA')) find('failure', 'no-signal', error.message);
  else if (!hasCode(error, 'ETIMEDOUT'))
    find('failure', frames > 0 ? 'stream-failed' : 'start-failed', error.message);
  else if (frames > 0)
    find(
      'failure',
      'frames-stop',
      `it stopped after ${frames} frames, and sent no more in ${silence}`,
    );
  else find('failure', 'no-frames', `it started, but sent no frame in ${silence}`);
}

/** Returns whether the camera is now in the format and size of this mode. */
export async function enterMode({ camera }: Trial, mode: Choice, find: Find): Promise<boolean> {
  const { fourcc, width, height, fps } = mode;
  const start = now();
  try {
    const granted = await camera.configure({ format: fourcc, width, height, fps });
    const sameRate = !fps || !granted.fps || distance(fps, granted.fps) < 0.01;
    if (granted.width !== width || granted.height !== height || !sameRate)
      find('warning', 'mode-refused', `it lists this mode, but gave ${describeFormat(granted)}`);
  } catch (error) {
    rethrowFatal(error);
    find('failure', 'mode-refused', toError(error).message);
    return false;
  }
  const taken = since(start);
  if (taken > SLOW_NEGOTIATION_MS)
    find('warning', 'slow-negotiation', `choosing this mode took ${seconds(taken)}`);
  return true;
}

/** Streams the present mode for `duration` milliseconds, or longer if it is slow. */
export async function tryMode(trial: Trial, duration: number, find: Find): Promise<ModeResult> {
  const { format } = trial.camera;
  const contents = new Contents(format);
  const times: FrameTimes[] = [];
  const start = now();
  const error = await stream(trial, { buffers: BUFFERS }, (frame) => {
    const { timestamp, dropped, driverTimestamp, driverSequence, field } = frame;
    times.push({ timestamp, dropped, driverTimestamp, driverSequence, field, arrival: now() });
    contents.see(frame);
    const passed = since(times[0]?.arrival ?? start);
    return passed >= duration * (times.length < LEAST_FRAMES ? 2 : 1);
  });
  if (error) checkEnding(trial, error, times.length, find);
  const startMs = times[0] && Math.round((times[0].arrival - start) / 1000);
  if (startMs && startMs > SLOW_START_MS)
    find('warning', 'slow-start', `the first frame took ${seconds(startMs)}`);
  // Each field comes as a frame of its own, and the rate is that of whole frames.
  const promised = format.fps && format.fps * (format.field === 'alternate' ? 2 : 1);
  const { fps: measuredFps, dropped } = checkTiming(times, promised, find);
  await contents.report(find);
  const { fourcc, width, height, fps: promisedFps } = format;
  return {
    fourcc,
    width,
    height,
    promisedFps,
    measuredFps,
    frames: times.length,
    dropped,
    damaged: contents.damaged,
    startMs,
  };
}

export async function tryMemory(
  trial: Trial,
  memory: (typeof MEMORY_TYPES)[number],
  find: Find,
): Promise<MemoryResult> {
  const needed = memory === 'read' ? 'read-write' : 'streaming';
  if (!trial.camera.info.capabilities.includes(needed)) return 'unavailable';
  const seen = { frames: 0, sound: 0 };
  const error = await stream(trial, { memory }, ({ damaged }) => {
    seen.sound += Number(!damaged);
    return ++seen.frames >= LEAST_FRAMES || seen.sound >= 2;
  });
  if (!error && seen.sound > 0) return 'works';
  // The driver has no such type, or this system has no such memory for this user.
  if (seen.frames === 0 && memory !== 'mmap' && !hasCode(error, 'ETIMEDOUT', 'EIO'))
    return 'unavailable';
  find('warning', 'memory-failed', error?.message ?? 'all its frames were damaged');
  return 'fails';
}

/** Returns how many times it started. */
export async function tryRestarts(
  trial: Trial,
  find: Find,
): Promise<{ tried: number; started: number }> {
  for (let started = 0; started < RESTARTS; started++) {
    const error = await stream(trial, {}, () => true);
    if (!error) continue;
    find(
      'failure',
      'restart-failed',
      `start ${started + 1} of ${RESTARTS} in a row failed: ${error.message}`,
    );
    return { tried: started + 1, started };
  }
  return { tried: RESTARTS, started: RESTARTS };
}

/** Runs a task while the camera streams. Returns `undefined` if no frames come. */
export async function whileStreaming<T>(
  trial: Trial,
  work: () => Promise<T>,
): Promise<T | undefined> {
  const { camera, signal } = trial;
  const frames = camera.frames({ damaged: 'keep', signal, timeout: frameTimeout(trial) });
  try {
    return (await frames.next().catch(rethrowFatal)) ? await work() : undefined;
  } finally {
    await frames.return?.();
  }
}
