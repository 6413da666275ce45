// Between the sources that users hold and those that the library reads.
import { Camera, CAMERA_LOOP } from '../camera/camera';
import type { Frame } from '../frame/frame';
import { iterate } from '../util/iterator';
import { isObject, typeError } from '../util/validate';
import { type CameraFrames, cameraSource, loopSource } from './camera-source';
import { iterableSource } from './iterable-source';
import type { Source, Tolerance } from './source';

/**
 * A camera, or what its `frames()` gives, drops the frames that a consumer is too slow for. Any
 * other iterable is pulled, and loses none.
 * What `mapFrames`, `encodeVideo`, `decodeVideo` and `keepHistory` give are sources too.
 */
export type VideoSource = Camera | AsyncIterable<Frame> | Iterable<Frame>;

const SOURCE = Symbol('source');

/** Makes one of the library's own iterables carry its source, and so all that is known of that. */
export function withSource<T extends object>(iterable: T, source: Source): T {
  return Object.defineProperty(iterable, SOURCE, { value: source });
}

/** Another consumer of a source, as a public iterator. */
export function loopOver(source: Source): AsyncIterableIterator<Frame> & AsyncDisposable {
  const stream = source.open({ mode: 'loop' });
  return iterate<Frame>({
    async next() {
      const value = await stream.next();
      return value ? { done: false, value } : { done: true, value };
    },
    stop: () => stream.close(),
  });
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
  const frames = value as unknown as CameraFrames & Iterable<unknown> & { [SOURCE]?: Source };
  const loop = frames[CAMERA_LOOP];
  return frames[SOURCE] ?? (loop ? loopSource(frames, loop) : iterableSource(frames));
}

/** A warning and not an error, because released programs give these options with any source. */
export function warnWithoutCamera({ info }: Source, { reconnect, buffers }: Tolerance): void {
  if (info.camera || (!reconnect && !buffers)) return;
  process.emitWarning(
    `${reconnect ? 'reconnect' : 'buffers'} has no effect on a program's own frames; give it to the camera.frames() that they come from`,
    { code: 'VIDEOBUF_OPTION' },
  );
}
