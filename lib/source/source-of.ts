// What recordings, encoders, histories and servers read from.
import { Camera } from '../camera/camera';
import type { FramesOptions } from '../camera/reader';
import { isInterFrame } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import { PLAIN_SCAN } from '../port/port';
import { isObject, typeError } from '../util/validate';
import { ignore } from '../util/waiting';
import { IterableSource } from './iterable-source';
import { type Reading, type Source, USUAL_PERIOD } from './source';

/**
 * A camera drops the frames that a consumer is too slow for. An iterable is pulled, and loses none.
 * What `encodeVideo` and `keepHistory` give are sources too.
 */
export type VideoSource = Camera | AsyncIterable<Frame> | Iterable<Frame>;

/** How a camera is read. Other sources have no use for these. */
export type CameraReading = Pick<FramesOptions, 'timeout' | 'reconnect' | 'buffers'>;

const own = new WeakMap<object, Source>();

/** Makes `sourceOf` know one of the library's own iterables. */
export function asSource<T extends object>(face: T, source: Source): T {
  own.set(face, source);
  return face;
}

async function* framesOf(camera: Camera, reading: Reading): AsyncGenerator<Frame> {
  const { stop: signal, timeout, reconnect, buffers } = reading;
  const latest = reading.latest && !isInterFrame(camera.format.fourcc);
  try {
    yield* camera.frames({ zeroCopy: true, latest, signal, timeout, reconnect, buffers });
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

function cameraSource(camera: Camera): Source {
  return {
    camera,
    pace: 'camera',
    period: () => (camera.format.fps ? 1000 / camera.format.fps : USUAL_PERIOD),
    clockOffset: () => 0,
    // A camera that cannot answer now says why when it is read.
    describeScan: () => camera.describeScan().catch(() => PLAIN_SCAN),
    requestKeyFrame() {
      // Most cameras lack this control, and send a key frame in their own time.
      camera.controls.set({ force_key_frame: 1 }).catch(ignore);
    },
    frames: (reading) => framesOf(camera, reading),
  };
}

export function sourceOf(value: unknown): Source {
  if (value instanceof Camera) return cameraSource(value);
  const iterable =
    Array.isArray(value) ||
    (isObject(value) &&
      !ArrayBuffer.isView(value) &&
      typeof (value[Symbol.asyncIterator] ?? value[Symbol.iterator]) === 'function');
  if (!iterable)
    throw typeError('source', 'what openCamera() gives, or an async iterable of frames', value);
  return own.get(value) ?? new IterableSource(value as Iterable<unknown>);
}
